export const props = [];

// The page goes out with loading.hbs here, and the browser then fetches view.hbs.
export const lazy = true;
