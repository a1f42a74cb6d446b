export const props = ['id'];

export const batch = async (all: { id: number }[]) => all.map(({ id }) => ({ stars: id }));
