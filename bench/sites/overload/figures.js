/** The `bulkhead.limit` of the reviews. */
export const BULKHEAD = 20;

/** How many connections the stock page has to its back end. */
export const POOL = 20;

/** For how many ms the report page computes. */
export const WORK = 2;
