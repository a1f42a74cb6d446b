export const critical = true;
export default () => Promise.reject(Object.assign(new Error('Down'), { statusCode: 502 }));
