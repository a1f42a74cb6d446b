export const needs = ['tags', 'headline'];

export default () => ({ page: 1 });
