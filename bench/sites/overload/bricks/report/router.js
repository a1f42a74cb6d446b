export const url = '/report';
