import { Include, url, type View } from 'brickpipe/jsx';
import { count, day } from '../_lib/helpers.ts';
import type data from './data.ts';

// The compiler knows these fields from data.ts: `user` is its prop, and the others are its result.
const view: View<typeof data> = ({ user, reviewCount, meanRating }) => (
  <section class="panel">
    <h2>Profile</h2>
    <dl>
      <dt>Email</dt>
      <dd>{user.email}</dd>
      <dt>Joined</dt>
      <dd>{day(user.joined)}</dd>
      <dt>Written</dt>
      <dd>{count(reviewCount, 'review')}</dd>
      {meanRating !== null && (
        <>
          <dt>Usual rating</dt>
          <dd>
            <Include brick="stars" rating={meanRating} />
          </dd>
        </>
      )}
    </dl>
    <form method="post" action={url('sign-out')}>
      <button class="button quiet">Sign out</button>
    </form>
  </section>
);

export default view;
