import { type ReactElement, useId } from "react";
import { siApple, siGoogle, siTelegram, siWhatsapp } from "simple-icons";

/** Single-colour logos by provider alias. Apple's logo takes the colour of the button's text: black or white. */
const LOGOS = new Map([
  ["apple", { path: siApple.path, fill: "currentColor" }],
  ["telegram", { path: siTelegram.path, fill: `#${siTelegram.hex}` }],
  ["whatsapp", { path: siWhatsapp.path, fill: `#${siWhatsapp.hex}` }],
]);

/**
 * Google's brand rules allow its G only in four colours, but the icon is a single path. So we draw four coloured wedges
 * and clip them to that path.
 */
const GOOGLE_WEDGES = {
  "#4285f4": "M11 9H24V24L12 14Z",
  "#ea4335": "M12 12 0 6V0H24V8H16Z",
  "#fbbc05": "M12 12 0 6V18Z",
  "#34a853": "M12 12 0 18V24H24L12 14.5Z",
};

export function ProviderLogo({ alias }: { alias: string }): ReactElement | null {
  const id = useId();
  const logo = LOGOS.get(alias);
  if (!logo && alias !== "google") return null;
  return (
    <svg className="mark" viewBox="0 0 24 24" aria-hidden="true">
      {logo ? (
        <path d={logo.path} fill={logo.fill} />
      ) : (
        <g clipPath={`url(#${id})`}>
          <clipPath id={id}>
            <path d={siGoogle.path} />
          </clipPath>
          {Object.entries(GOOGLE_WEDGES).map(([fill, d]) => (
            <path key={fill} d={d} fill={fill} />
          ))}
        </g>
      )}
    </svg>
  );
}
