export default ({ reviews }) => (
  <section>
    {reviews.map(({ author, stars, text }) => (
      <article>
        <h3>
          {author}: {stars} of 5
        </h3>
        <p>{text}</p>
      </article>
    ))}
  </section>
);
