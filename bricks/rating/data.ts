export const props = ['bookId'];
export const needs = ['book'];
export const live = true;
