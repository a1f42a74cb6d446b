export default ({ legal, year, company }) => (
  <footer>
    {legal.map(({ href, label }) => (
      <a href={href}>{label}</a>
    ))}
    <p>
      © {year} {company}
    </p>
  </footer>
);
