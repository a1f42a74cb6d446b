/** @jsxImportSource hono/jsx */
const STYLES = ['shell', 'shop', 'product-card', 'reviews', 'site-footer', 'site-header'];

const Header = ({ navigation, visitor }) => (
  <header class="brk-site-header">
    <nav>
      {navigation.map(({ href, label }) => (
        <a href={href}>{label}</a>
      ))}
    </nav>
    <p>Hello, {visitor}</p>
  </header>
);

const Card = ({ product, currency, price, available }) => (
  <li class="brk-product-card card">
    <h2>
      <a href={`/products/${product.id}`}>{product.name}</a>
    </h2>
    <p>{product.blurb}</p>
    <p class="price">
      {currency}
      {price}
    </p>
    {available ? <button>Add to basket</button> : <em>Sold out</em>}
    <p>
      {product.tags.map((tag) => (
        <span class="tag">{tag}</span>
      ))}
    </p>
  </li>
);

const Reviews = ({ reviews }) => (
  <section class="brk-reviews">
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

const Footer = ({ legal, site }) => (
  <footer class="brk-site-footer">
    {legal.map(({ href, label }) => (
      <a href={href}>{label}</a>
    ))}
    <p>
      © {site.year} {site.company}
    </p>
  </footer>
);

export const page = (site, { language, path, visitor }, { title, navigation, cards, reviews, legal }) => (
  <html class="brk-shell" lang={language}>
    <head>
      <meta charset="utf-8" />
      <title>
        {title} | {site.siteName}
      </title>
      <link rel="canonical" href={site.origin + path} />
      {STYLES.map((name) => (
        <link rel="stylesheet" href={`/_assets/${name}-0123abcd.css`} />
      ))}
    </head>
    <body>
      <Header navigation={navigation} visitor={visitor} />
      <main class="brk-shop">
        <h1>{title}</h1>
        <ul class="grid">
          {cards.map((card) => (
            <Card {...card} currency={site.currency} />
          ))}
        </ul>
        <Reviews reviews={reviews} />
      </main>
      <Footer legal={legal} site={site} />
    </body>
  </html>
);
