import { Include, Layout } from 'brickpipe/jsx';

export default ({ title, products }) => (
  <Layout brick="shell">
    <main>
      <h1>{title}</h1>
      <ul class="grid">
        {products.map((product) => (
          <Include brick="product-card" product={product} />
        ))}
      </ul>
      <Include brick="reviews" />
    </main>
  </Layout>
);
