export const url = '/report';
export const stream = true;
