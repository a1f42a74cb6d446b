import { Assets, Include } from 'brickpipe/jsx';

export default () => (
  <html>
    <head>
      <Assets />
    </head>
    <body>
      <Include brick="greeting" name="Ada" lazy />
      <Include brick="notes" list="shopping" />
    </body>
  </html>
);
