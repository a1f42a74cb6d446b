/** All that a file's compiled form depends on, besides its text. */
export interface CompileOptions {
  language: 'js' | 'jsx' | 'ts' | 'tsx';
  /** Its extension or its package's `type` says that it is an ES module. */
  declaredModule: boolean;
  experimentalDecorators: boolean;
  emitDecoratorMetadata: boolean;
  strictNullChecks: boolean;
  useDefineForClassFields: boolean;
  verbatimModuleSyntax: boolean;
}

/** A module as JavaScript, with its import statements taken out. `header.ts` writes what stands in for them. */
export interface Compiled {
  format: 'module' | 'commonjs';
  code: string;
  /** The source map, as JSON. Without one, the code is the file's own text. */
  map?: string;
  requests: Request[];
  /** The names that it exports from its own declarations. */
  exports: string[];
  /** The names of `PROVIDED` that it uses without declaring them. */
  uses: string[];
}

/** One `import` or `export … from` statement. */
export interface Request {
  specifier: string;
  line: number;
  /** Only a type may be wanted of it, so it need not exist when the code runs. */
  optional?: boolean;
  imports: Binding[];
  reexports: Binding[];
  /** It is `export * from`. */
  star?: boolean;
}

/** `name as alias`. Without a name, it is the whole module. */
export interface Binding {
  name?: string;
  alias: string;
}

/** What an ES module may use as if it were global. The last is where compiled code finds its helpers. */
export const PROVIDED = ['require', 'module', 'exports', '__filename', '__dirname', 'babelHelpers'];

/** The function by which compiled code reaches its `UserModule`. */
export const SELF = '__brickpipe';
