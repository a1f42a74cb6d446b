// As much of Pug's tokens and syntax tree as is used here. Pug declares no types for its plugins.

export interface Token {
  type: string;
  name?: string;
  val?: unknown;
  key?: string | null;
}

export interface Node {
  type: string;
  name?: string;
  val?: string;
  attrs?: { name: string }[];
  nodes?: Node[];
}
