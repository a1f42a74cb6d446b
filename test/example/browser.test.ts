import { expect, it } from 'vitest';
import { describeInBrowser } from '../support/browser.js';
import { demo, openShop, png } from './shop.js';

const shop = openShop();

async function signIn(page) {
  await page.getByLabel('Email').fill(demo.email);
  await page.getByLabel('Password').fill(demo.password);
  await page.getByRole('button', { name: 'Sign in' }).click();
}

describeInBrowser('the bookshop', (newTab) => {
  async function signedInAt(url) {
    const page = await newTab();
    await page.goto(`${shop.origin}/sign-in?next=${url}`);
    await signIn(page);
    await page.waitForURL(shop.origin + url);
    return page;
  }

  it('leads from a search to a book, through signing in and back, with no error in the console', async () => {
    const page = await newTab();
    const errors = [];
    page.on('pageerror', (error) => errors.push(error));
    page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));

    await page.goto(shop.origin);
    await page.getByRole('searchbox').fill('stoker');
    await page.getByRole('button', { name: 'Search' }).click();
    await page.waitForURL(/q=stoker/);
    await page.getByRole('link', { name: 'Dracula' }).click();
    await page.getByRole('link', { name: 'Sign in to review' }).click();
    await signIn(page);
    await page.getByLabel('Your review').waitFor();
    expect(page.url()).toBe(`${shop.origin}/books/dracula`);

    await page.getByRole('link', { name: 'Account' }).click();
    await page.getByRole('button', { name: 'Sign out' }).click();
    await page.getByRole('link', { name: 'Sign in' }).waitFor();
    expect(errors).toEqual([]);
  });

  it('shows what is wrong with a review, keeps what was typed, and takes it once mended', async () => {
    const page = await signedInAt('/books/frankenstein');
    await page.getByRole('radio', { name: '4 stars' }).check();
    await page.getByLabel('Your review').fill('Chilly.');
    await page.getByRole('button', { name: 'Post review' }).click();

    expect(await page.getByRole('alert').textContent()).toContain('at least 10 characters');
    expect(await page.getByLabel('Your review').inputValue()).toBe('Chilly.');
    expect(await page.getByRole('radio', { name: '4 stars' }).isChecked()).toBe(true);

    await page.getByLabel('Your review').fill('Chilly at both ends.');
    await page.getByRole('button', { name: 'Post review' }).click();
    expect(await page.locator('li:target blockquote').textContent()).toBe('Chilly at both ends.');
  });

  it('shows a new review in a second tab, without a reload', async () => {
    const writer = await signedInAt('/books/the-wizard-of-oz');
    const reader = await newTab();
    await reader.goto(writer.url());
    await reader.getByText('Live', { exact: true }).waitFor();
    expect(await reader.getByText('No reviews yet').isVisible()).toBe(true);

    const text = 'The shoes are <i>silver</i>.\nWho knew?';
    await writer.getByRole('radio', { name: '5 stars' }).check();
    await writer.getByLabel('Your review').fill(text);
    await writer.getByRole('button', { name: 'Post review' }).click();

    expect(await reader.locator('blockquote').textContent()).toBe(text);
    expect(await reader.getByText('No reviews yet').isVisible()).toBe(false);
  });

  it('uploads a cover, which the catalogue then shows', async () => {
    const page = await signedInAt('/books/jane-eyre');
    await page.getByRole('link', { name: 'Change the cover' }).click();
    await page.getByLabel('Picture').setInputFiles({ name: 'brontë.png', mimeType: 'image/png', buffer: png });
    await page.getByRole('button', { name: 'Upload cover' }).click();
    await page.waitForURL(`${shop.origin}/books/jane-eyre`);

    await page.goto(`${shop.origin}/?q=eyre`);
    expect(await page.locator('article img').evaluate((image) => image.naturalWidth)).toBe(1);
  });

  it('objects to a cover that is too large before sending it', async () => {
    const page = await signedInAt('/books/dracula/cover');
    const input = page.getByLabel('Picture');
    const objectionTo = async (buffer) => {
      await input.setInputFiles({ name: 'cover.png', mimeType: 'image/png', buffer });
      return input.evaluate((element) => element.validationMessage);
    };
    await expect.poll(() => objectionTo(Buffer.alloc(2 * 1024 * 1024 + 1))).toContain('2 MB');
    expect(await objectionTo(png)).toBe('');
  });

  it('swaps the placeholder for the recommendations, with their styles', async () => {
    const page = await newTab();
    const response = await page.goto(`${shop.origin}/books/moby-dick`);
    expect(await response.text()).toContain('role="status"');
    expect(await page.getByRole('status').count()).toBe(0);
    const cards = page.locator('#more article');
    expect(await cards.count()).toBe(4);
    expect(await cards.first().evaluate((card) => getComputedStyle(card).display)).toBe('flex');
  });

  it('shows the page while the recommendations are stuck, and then their fallback', async () => {
    const page = await newTab();
    await page.goto(`${shop.origin}/books/moby-dick?delay=60000`, { waitUntil: 'commit' });
    await page.getByRole('status').waitFor();
    await page.getByText('still up the ladder').waitFor();
    expect(await page.getByRole('status').count()).toBe(0);
  });

  it('fits every page on a narrow phone', async () => {
    const page = await signedInAt('/account');
    await page.setViewportSize({ width: 320, height: 640 });
    for (const url of ['/', '/books/dorian-gray', '/books/dorian-gray/cover', '/account', '/sign-in', '/nowhere']) {
      await page.goto(shop.origin + url);
      expect(await page.evaluate(() => document.documentElement.scrollWidth), url).toBe(320);
    }
  });
});
