import type { RequestHandler } from 'express';
import { escapeHtml } from '../base/escape.js';
import type { Mistakes } from '../base/mistakes.js';
import type { Runtime } from '../brick/runtime.js';

export interface AssetSource {
  name: string;
  className: string;
  style?: string;
  client?: string;
}

export interface Assets {
  tags: Runtime['assetTags'];
  /** The handler for a built file's path, below the mount path. */
  files(path: string): RequestHandler | undefined;
}

export async function buildAssets(
  _sources: AssetSource[],
  _settings: { root: string; debug: boolean },
  _mistakes: Mistakes,
): Promise<Assets> {
  return {
    files: () => undefined,
    tags(assets, { nonce }) {
      const trust = nonce === undefined ? '' : ` nonce="${escapeHtml(nonce)}"`;
      const tags = assets.flatMap(({ kind, name }) => {
        if (kind === 'brick') return [];
        if (kind === 'style') return `<link rel="stylesheet" href="${escapeHtml(name)}"${trust}>`;
        return `<script ${kind === 'module' ? 'type="module"' : 'defer'} src="${escapeHtml(name)}"${trust}></script>`;
      });
      return [...new Set(tags)];
    },
  };
}
