export interface SafeBranding {
  accent?: { "--accent": string; "--on-accent": string };
  logo?: string;
}

function luminance(color: string): number {
  const channel = (offset: number) => {
    const value = Number.parseInt(color.slice(offset, offset + 2), 16) / 255;
    return value <= 0.04045 ? value / 12.92 : ((value + 0.055) / 1.055) ** 2.4;
  };
  return 0.2126 * channel(1) + 0.7152 * channel(3) + 0.0722 * channel(5);
}

/**
 * Returns the colour and the logo only if they are safe to put in a page: a six-digit hex colour, and a PNG, JPEG or
 * WebP data URL. Text on the colour is black or white, because one of the two always has a contrast ratio above 4.5.
 */
export function safeBrandingOf({ color = "", logo = "" }: { color?: string; logo?: string }): SafeBranding {
  return {
    accent: /^#[\da-f]{6}$/i.test(color)
      ? { "--accent": color, "--on-accent": luminance(color) > 0.179 ? "#000" : "#fff" }
      : undefined,
    logo: /^data:image\/(png|jpeg|webp);base64,[A-Za-z\d+/]+=*$/.test(logo) ? logo : undefined,
  };
}
