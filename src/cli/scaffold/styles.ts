export const SITE_STYLE = `:root {
  color-scheme: light dark;
  --paper: light-dark(#faf7f2, #181614);
  --card: light-dark(#fff, #221f1c);
  --ink: light-dark(#26211d, #f1ece5);
  --soft: light-dark(#6d645b, #a89f95);
  --line: light-dark(#e8e1d7, #37322d);
  --accent: light-dark(#b8431d, #f28a63);
}

body {
  max-width: 60rem;
  margin: 0 auto;
  padding: 0 1.5rem 4rem;
  background: var(--paper);
  color: var(--ink);
  font: 1rem/1.55 system-ui, sans-serif;
}

a {
  color: var(--accent);
}

header a {
  display: inline-flex;
  gap: 0.6rem;
  align-items: center;
  margin: 2rem 0 12vh;
  color: inherit;
  font-weight: 600;
  text-decoration: none;
}

h1 {
  margin: 0;
  font-size: clamp(2.2rem, 7vw, 3.8rem);
  line-height: 1.1;
  letter-spacing: -0.03em;
}
`;

export const HOME_STYLE = `.lead {
  margin: 1rem 0 3rem;
  color: var(--soft);
  font-size: 1.3rem;
}

.cards {
  display: grid;
  grid-template-columns: repeat(auto-fit, minmax(16rem, 1fr));
  gap: 1rem;
}
`;

export const CARD_STYLE = `/* These rules apply inside this brick only. & is its root element. */
& {
  display: flex;
  flex-direction: column;
  padding: 1.5rem;
  border: 1px solid var(--line);
  border-radius: 0.75rem;
  background: var(--card);
}

h2 {
  margin: 0;
  font-size: 1.1rem;
}

p {
  flex: 1;
  margin: 0.4rem 0 1.25rem;
  color: var(--soft);
}

code {
  color: var(--accent);
  font: 0.9rem/1.7 ui-monospace, monospace;
}
`;
