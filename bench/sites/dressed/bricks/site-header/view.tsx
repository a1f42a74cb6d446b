export default ({ navigation, visitor }) => (
  <header>
    <nav>
      {navigation.map(({ href, label }) => (
        <a href={href}>{label}</a>
      ))}
    </nav>
    <p>Hello, {visitor}</p>
  </header>
);
