export default function (root) {
  root.title = 'mark:widget-client';
}
