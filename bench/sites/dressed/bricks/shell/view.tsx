import { Assets, Include } from 'brickpipe/jsx';

export default ({ language, title, siteName, origin, path, block }) => (
  <html lang={language}>
    <head>
      <meta charset="utf-8" />
      <title>
        {title} | {siteName}
      </title>
      <link rel="canonical" href={origin + path} />
      <Assets />
    </head>
    <body>
      <Include brick="site-header" />
      {block}
      <Include brick="site-footer" />
    </body>
  </html>
);
