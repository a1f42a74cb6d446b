export const needs = ['book'];
