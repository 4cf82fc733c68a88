export interface Look {
  accent?: { "--accent": string; "--on-accent": string };
  logo?: string;
}

function luminance(color: string): number {
  const channel = (at: number) => {
    const value = Number.parseInt(color.slice(at, at + 2), 16) / 255;
    return value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4;
  };
  return 0.2126 * channel(1) + 0.7152 * channel(3) + 0.0722 * channel(5);
}

/** What is safe to use of a tenant's colour and logo. On any colour, black or white has a contrast above 4.5. */
export function lookOf({ color = "", logo = "" }: { color?: string; logo?: string }): Look {
  return {
    accent: /^#[\da-f]{6}$/i.test(color)
      ? { "--accent": color, "--on-accent": luminance(color) > 0.179 ? "#000" : "#fff" }
      : undefined,
    logo: /^data:image\/(png|jpeg|webp);base64,[A-Za-z\d+/]+=*$/.test(logo) ? logo : undefined,
  };
}
