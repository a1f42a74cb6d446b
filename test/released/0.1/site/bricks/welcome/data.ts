export const needs = ['user', 'broken'];
export default ({ user, broken }) => ({ text: `Hello, ${user.name}`, broken });
