import { raw, type View } from 'brickpipe/jsx';

export const greeting: View<{ name: string }> = ({ name }) => <p style={{ marginTop: 1 }}>{[name, raw('<br>')]}</p>;

// @ts-expect-error The elements' types have come along.
void (<a hreff="/" />);
