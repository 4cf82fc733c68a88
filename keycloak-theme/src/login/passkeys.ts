import type { KcContext, PageProps } from "./KcContext.ts";

const encode = (bytes: ArrayBuffer) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replaceAll("+", "-")
    .replaceAll("/", "_")
    .replace(/=+$/, "");

const decode = (text: string) =>
  Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (character) => character.charCodeAt(0));

function post(action: string, fields: Record<string, string>): void {
  const form = Object.assign(document.createElement("form"), { method: "post", action, hidden: true });
  for (const [name, value] of Object.entries(fields))
    form.append(Object.assign(document.createElement("input"), { name, value }));
  document.body.append(form);
  form.submit();
}

let waiting: AbortController | undefined;

/** `conditional` offers the person's passkeys in the email field's autofill. Dismissing either kind does nothing. */
export async function signInWithPasskey(
  { url, challenge, rpId }: PageProps<"sign-in.ftl">["page"],
  mediation: "conditional" | "optional",
): Promise<void> {
  if (!challenge || !window.PublicKeyCredential) return;
  if (mediation === "conditional" && !(await PublicKeyCredential.isConditionalMediationAvailable?.())) return;
  waiting?.abort();
  waiting = new AbortController();
  const publicKey = { challenge: decode(challenge), rpId, userVerification: "required" } as const;
  await postAssertion(url.loginAction, { publicKey, mediation, signal: waiting.signal });
}

/** Returns false if the browser gave no answer. */
export async function answerWithKey({ url, keys }: PageProps<"second-factor.ftl">["page"]): Promise<boolean> {
  if (!keys || !window.PublicKeyCredential) return false;
  const publicKey: PublicKeyCredentialRequestOptions = {
    challenge: decode(keys.challenge),
    rpId: keys.rpId,
    allowCredentials: keys.ids.map((id) => ({ type: "public-key", id: decode(id) })),
    userVerification: keys.verify ? "required" : "discouraged",
  };
  return postAssertion(url.loginAction, { publicKey }, { method: "webauthn" });
}

async function postAssertion(action: string, request: CredentialRequestOptions, fields = {}): Promise<boolean> {
  const credential = await navigator.credentials.get(request).catch(() => null);
  if (!(credential instanceof PublicKeyCredential && credential.response instanceof AuthenticatorAssertionResponse))
    return false;
  const { clientDataJSON, authenticatorData, signature, userHandle } = credential.response;
  post(action, {
    ...fields,
    credentialId: credential.id,
    clientDataJSON: encode(clientDataJSON),
    authenticatorData: encode(authenticatorData),
    signature: encode(signature),
    userHandle: userHandle ? encode(userHandle) : "",
  });
  return true;
}

/** Keycloak has one page for adding either kind. */
export const isForPasskey = ({ url }: Pick<KcContext, "url">): boolean =>
  url.loginAction.includes("execution=webauthn-register-passwordless");

export async function createCredential(page: PageProps<"webauthn-register.ftl">["page"], label: string): Promise<void> {
  const credential = await navigator.credentials.create({
    publicKey: {
      challenge: decode(page.challenge),
      rp: { id: page.rpId, name: page.rpEntityName },
      user: { id: decode(page.userid), name: page.username, displayName: page.username },
      pubKeyCredParams: page.signatureAlgorithms.map((algorithm) => ({ type: "public-key", alg: Number(algorithm) })),
      authenticatorSelection: isForPasskey(page)
        ? { residentKey: "required", userVerification: "required" }
        : {
            residentKey: "discouraged",
            userVerification: page.userVerificationRequirement === "required" ? "required" : "discouraged",
          },
      excludeCredentials: page.excludeCredentialIds
        .split(",")
        .filter(Boolean)
        .map((id) => ({ type: "public-key", id: decode(id) })),
    },
  });
  if (!(credential instanceof PublicKeyCredential && credential.response instanceof AuthenticatorAttestationResponse))
    return;
  post(page.url.loginAction, {
    publicKeyCredentialId: encode(credential.rawId),
    clientDataJSON: encode(credential.response.clientDataJSON),
    attestationObject: encode(credential.response.attestationObject),
    transports: credential.response.getTransports().join(","),
    authenticatorLabel: label,
  });
}
