// One self-contained page, with no script. Whatever is not markup of ours is escaped.
import { writeFile } from 'node:fs/promises'
import { note, printable } from '../output.js'
import type { Cell } from '../text.js'

export class Markup {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }
}

type Content = Markup | string | number | readonly Content[]

export function html(parts: TemplateStringsArray, ...values: Content[]): Markup {
  return new Markup(String.raw({ raw: parts }, ...values.map(render)))
}

function render(content: Content): string {
  if (content instanceof Markup) return content.text
  if (typeof content === 'object') return content.map(render).join('')
  return printable(String(content)).replace(/[&<>"']/g, (found) => `&#${found.charCodeAt(0)};`)
}

const STYLE = new Markup(`
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2330; max-width: 980px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.6em; margin-bottom: 0 } h2 { font-size: 1.1em; margin: 1.6em 0 .5em }
p { color: #556; margin: .3em 0; overflow-wrap: anywhere }
table { display: block; overflow-x: auto; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2em .7em; text-align: left; border-bottom: 1px solid #dde; overflow-wrap: break-word }
svg { width: 100%; display: block } svg text { font-size: 12px; fill: #334 }
.key { display: inline-block; width: .8em; height: .8em; margin: 0 .3em 0 1em; border-radius: 2px }
.key:first-child { margin-left: 0 }
`)

export function table([head = [], ...rows]: readonly (readonly Cell[])[]): Markup {
  const body = rows.map((row) => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`)
  return html`<table><tr>${head.map((cell) => html`<th>${cell}</th>`)}</tr>${body}</table>`
}

export async function writeReport(
  file: string,
  title: string,
  subtitle: string,
  sections: readonly (readonly [string, Markup])[],
): Promise<void> {
  const page = html`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>zone-level: ${title}</title><style>${STYLE}</style></head>
<body><h1>${title}</h1><p>${subtitle}</p>
${sections.map(([heading, body]) => html`<h2>${heading}</h2>${body}`)}
</body></html>
`
  await writeFile(file, page.text)
  note(`Wrote ${file}.`)
}
