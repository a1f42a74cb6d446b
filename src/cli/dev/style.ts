export const STYLE = `
:root {
  color-scheme: light dark;
  accent-color: var(--brick);
  --paper: light-dark(#f7f5f1, #141312);
  --panel: light-dark(#fff, #1c1a19);
  --wash: light-dark(#f4f1ec, #262321);
  --line: light-dark(#e7e2da, #312d2a);
  --ink: light-dark(#24201c, #f0ebe4);
  --soft: light-dark(#625a52, #b0a79d);
  --brick: light-dark(#bd431d, #f0794f);
  --calm: light-dark(#8fa3b8, #66788c);
  --good: light-dark(#126646, #4cc79a);
  --warn: light-dark(#824d00, #e9ad4b);
  --bad: light-dark(#ab1a34, #ff8599);
  --late: light-dark(#5d3fc0, #ab96f7);
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, "DejaVu Sans Mono", monospace;
}
* { box-sizing: border-box; }
body { display: flex; flex-direction: column; height: 100dvh; margin: 0; background: var(--paper); color: var(--ink); font: 14px/1.5 Inter, system-ui, sans-serif; }
a { color: inherit; text-decoration: none; }
:focus-visible { outline: 2px solid var(--brick); outline-offset: -2px; }
code, pre, textarea { font: 12.5px/1.65 var(--mono); }
h1, h2, p { margin: 0; }
.soft, small, dt { color: var(--soft); }
small, dt, .number { font-size: 12.5px; }
.panel { border: 1px solid var(--line); border-radius: 10px; background: var(--panel); overflow: hidden; }
.tag {
  padding: 1px 7px; border-radius: 5px; font-size: 11px; font-weight: 600; white-space: nowrap;
  color: var(--tone, var(--soft)); background: color-mix(in srgb, var(--tone, var(--soft)) 13%, transparent);
}
.good { --tone: var(--good); } .warn { --tone: var(--warn); } .bad { --tone: var(--bad); } .late { --tone: var(--late); }

.top { display: flex; flex: none; align-items: center; height: 52px; padding: 0 20px; border-bottom: 1px solid var(--line); background: var(--panel); white-space: nowrap; }
.top .name { display: flex; gap: 8px; align-items: center; width: 300px; font-size: 15px; }
svg { fill: var(--brick); }
.top nav { display: flex; gap: 4px; }
.top nav a { padding: 5px 13px; border-radius: 7px; color: var(--soft); font-weight: 500; }
.top nav :is([aria-current], :hover) { background: var(--wash); color: var(--ink); }
.site { margin-left: auto; color: var(--soft); }
.columns { display: flex; flex: 1; min-height: 0; }
main { display: flex; flex: 1; flex-direction: column; min-width: 0; padding: 24px 28px; overflow: auto; }
main > * { flex: none; }
main > .panel { overflow-x: auto; }
main > pre { margin: 0; white-space: pre-wrap; }
main.mistakes { padding: 9vh max(24px, 50% - 436px) 48px; }
.title { display: flex; gap: 10px; align-items: center; margin-bottom: 16px; font-size: 21px; font-weight: 650; letter-spacing: -0.015em; overflow-wrap: anywhere; }
.title .soft { flex: none; font-weight: 500; }
.link:hover { color: var(--brick); text-decoration: underline; text-underline-offset: 3px; }
.number { font-variant-numeric: tabular-nums; text-align: right; white-space: nowrap; }
.empty { margin: auto; padding-bottom: 12vh; text-align: center; }
table { width: 100%; border-collapse: collapse; }
th, td { padding: 0 14px; text-align: left; }
thead th { height: 36px; border-bottom: 1px solid var(--line); color: var(--soft); font-size: 12px; font-weight: 500; }
tbody tr:hover, .side a:hover { background: var(--wash); }
.routes .shape td { height: auto; padding-bottom: 10px; border: 0; white-space: normal; }
.routes td { height: 40px; border-top: 1px solid var(--line); }

.side { flex: none; width: 300px; padding: 10px; border-right: 1px solid var(--line); background: var(--panel); overflow-y: auto; }
.side a { padding: 6px 10px; border-radius: 8px; }
.side a[aria-current] { background: color-mix(in srgb, var(--brick) 10%, transparent); }
.side b { overflow: hidden; font-weight: 550; text-overflow: ellipsis; white-space: nowrap; }
.request { display: grid; grid-template-columns: auto 1fr auto; gap: 0 10px; align-items: center; }
.request small { grid-column: 2 / 4; }
.request em { color: var(--bad); font-style: normal; }
.updates { margin: 0 0 6px 27px; padding-left: 4px; border-left: 2px solid var(--line); font-size: 13px; }
.brick { display: flex; justify-content: space-between; white-space: nowrap; }

.figures { display: flex; margin: 0 0 16px; }
.figures div { flex: 1; padding: 11px 18px; white-space: nowrap; }
.figures div + div { border-left: 1px solid var(--line); }
dd { margin: 0; font-size: 20px; font-weight: 620; font-variant-numeric: tabular-nums; letter-spacing: -0.015em; }
.waterfall tbody th { padding-left: calc(14px + min(var(--depth), 12) * 16px); font-weight: 400; white-space: nowrap;
  background: repeating-linear-gradient(90deg, var(--line) 0 1px, transparent 0 16px) 18px 0 / calc(min(var(--depth), 12) * 16px - 8px) 100% no-repeat; }
.waterfall tbody th div { display: flex; gap: 7px; align-items: center; }
.waterfall .critical th, .waterfall .critical td:nth-child(3) { font-weight: 620; }
.lane { width: 100%; min-width: 320px; padding: 0 20px 0 10px; }
.lane div { position: relative; height: 32px; }
th.lane span { position: absolute; top: 8px; font-size: 11px; white-space: nowrap; translate: -50%; }
td.lane div { background: repeating-linear-gradient(90deg, var(--line) 0 1px, transparent 0 var(--tick)); }
.streamed td.lane div::before { content: ""; position: absolute; inset: 0 auto 0 var(--first-byte); border-left: 1px solid var(--late); }
.lane i, .legend i { height: 12px; border-radius: 3px; background: var(--bar, var(--calm)); }
.lane i { position: absolute; top: 10px; min-width: 4px; }
i.waiting { opacity: 0.28; }
.critical { --bar: var(--brick); }
.hit { --bar: var(--good); }
tr.bad, tr.warn { --bar: var(--tone); }
.legend { display: flex; flex-wrap: wrap; gap: 4px 22px; padding: 10px 14px; border-top: 1px solid var(--line); color: var(--soft); font-size: 12px; }
.legend span { display: flex; gap: 7px; align-items: center; }
.legend i { width: 16px; height: 9px; }
.legend i.first-byte { width: 0; height: 14px; border-left: 1px solid var(--late); border-radius: 0; background: none; }

.facts { display: flex; flex-wrap: wrap; gap: 4px 12px; align-items: center; margin: -10px 0 16px; }
.bench { display: grid; flex: 1; grid-template-columns: minmax(240px, 1fr) 2fr; gap: 16px; min-height: 360px; }
.bench .panel { display: flex; flex-direction: column; }
.bench header { display: flex; flex: none; gap: 16px; align-items: center; height: 44px; padding: 0 18px; border-bottom: 1px solid var(--line); }
.bench button { margin-left: auto; padding: 4px 12px; border: 0; border-radius: 6px; background: var(--ink); color: var(--panel); cursor: pointer; }
.bench textarea { flex: 1; padding: 14px 18px; border: 0; border-radius: 0 0 9px 9px; background: none; color: inherit; resize: none; }
.stage { flex: 1; min-width: 200px; max-width: 100%; padding-right: 14px; background: var(--wash); overflow: hidden; resize: horizontal; }
.stage iframe { display: block; width: 100%; height: 100%; border: 0; color-scheme: light; background: #fff; }

.problem { margin-top: 20px; border-top: 3px solid var(--bad); }
.problem > header { padding: 18px 22px; }
.problem h2 { font: 600 15px/1.55 var(--mono); white-space: pre-wrap; overflow-wrap: anywhere; }
.problem .path { margin-bottom: 10px; color: var(--soft); }
.problem .path b { color: var(--bad); }
.problem .place { padding: 8px 22px; border-top: 1px solid var(--line); background: var(--wash); font: 12.5px var(--mono); }
.source { margin: 0; padding: 10px 0; overflow-x: auto; tab-size: 2; }
.source > * { display: block; min-width: max-content; padding-right: 22px; color: inherit; }
.source > ::before { content: attr(data-line); display: inline-block; width: 52px; margin-right: 20px; color: var(--soft); text-align: right; }
.source mark { background: color-mix(in srgb, var(--bad) 12%, transparent); box-shadow: inset 3px 0 var(--bad); }
.problem details { padding: 10px 22px; border-top: 1px solid var(--line); color: var(--soft); overflow-x: auto; }

@media (max-width: 860px) {
  .top .name { width: auto; margin-right: 16px; }
  .top .soft, .site { display: none; }
  .columns { flex-direction: column; }
  .side { width: auto; max-height: 28dvh; border-right: 0; border-bottom: 1px solid var(--line); }
  main { padding: 16px; }
  .bench { grid-template-columns: 1fr; grid-template-rows: 200px minmax(320px, 1fr); }
}
`;
