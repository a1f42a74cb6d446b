export default ({ product, currency, price, available }) => (
  <li class="card">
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
