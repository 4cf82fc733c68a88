import { readFileSync } from "node:fs";

export interface CodeBlock {
  /** The nearest heading above the block. */
  heading: string;
  language: string;
  code: string;
}

export interface Page {
  headings: string[];
  blocks: CodeBlock[];
  /** The page's text without its code blocks. */
  prose: string;
}

/** Matches a fenced code block, which may be indented inside a list, or a heading. */
const BLOCK_OR_HEADING = /^( *)```(\w*)\n(.*?)^\1```$|^#+ ([^\n]+)$/gms;

export function readPage(path: string): Page {
  const headings: string[] = [];
  const blocks: CodeBlock[] = [];
  const prose = readFileSync(path, "utf8").replace(BLOCK_OR_HEADING, (match, indent, language, code, heading) => {
    if (heading) headings.push(heading);
    else
      blocks.push({ heading: headings.at(-1) ?? "", language, code: code.replace(new RegExp(`^${indent}`, "gm"), "") });
    return heading ? match : "";
  });
  return { headings, blocks, prose };
}
