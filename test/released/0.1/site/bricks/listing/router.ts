export const url = '/listing/:state';
export const rules = { state: /gone|moved/ };
