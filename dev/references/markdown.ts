export const code = (text: string): string => `\`${text}\``;

export function table(headings: string[], rows: string[][]): string {
  const line = (cells: string[]) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;
  return [headings, headings.map(() => "---"), ...rows].map(line).join("\n");
}

/**
 * Replaces the text between `<!-- generated: name -->` and `<!-- end -->` for each section. The rest of the page is
 * written by hand, and stays as it is.
 */
export function withSections(page: string, sections: Record<string, string>): string {
  return Object.entries(sections).reduce((text, [name, content]) => {
    const section = new RegExp(`(<!-- generated: ${name} -->\\n).*?(<!-- end -->)`, "s");
    if (!section.test(text)) throw new Error(`The page has no section <!-- generated: ${name} -->`);
    return text.replace(section, (_, start, end) => `${start}\n${content}\n\n${end}`);
  }, page);
}

/** Throws unless `meanings` explains exactly these names, so that neither list can change without the other. */
export function requireMeanings(what: string, names: string[], meanings: Record<string, unknown>): void {
  const unexplained = names.filter((name) => !(name in meanings));
  const gone = Object.keys(meanings).filter((name) => !names.includes(name));
  if (unexplained.length > 0) throw new Error(`These ${what} have no meaning in dev/references: ${unexplained}`);
  if (gone.length > 0) throw new Error(`These ${what} have a meaning in dev/references, but do not exist: ${gone}`);
}

export function requireDescription(name: string, description: string | undefined): string {
  if (!description) throw new Error(`${name} has no description. Give it one where it is declared.`);
  return description;
}
