import type { KcContext, PageProps } from "./KcContext.ts";

const toBase64Url = (bytes: ArrayBuffer) =>
  btoa(String.fromCharCode(...new Uint8Array(bytes)))
    .replaceAll("+", "-")
    .replaceAll("/", "_")
    .replace(/=+$/, "");

const fromBase64Url = (text: string) =>
  Uint8Array.from(atob(text.replaceAll("-", "+").replaceAll("_", "/")), (character) => character.charCodeAt(0));

function post(action: string, fields: Record<string, string>): void {
  const form = Object.assign(document.createElement("form"), { method: "post", action, hidden: true });
  for (const [name, value] of Object.entries(fields))
    form.append(Object.assign(document.createElement("input"), { name, value }));
  document.body.append(form);
  form.submit();
}

let pendingRequest: AbortController | undefined;

/**
 * Asks the browser for a passkey and posts the assertion to Keycloak. `conditional` offers passkeys in the email
 * field's autofill, and `optional` opens the browser's dialog. If the user dismisses either, nothing happens.
 */
export async function signInWithPasskey(
  { url, challenge, rpId }: PageProps<"sign-in.ftl">["page"],
  mediation: "conditional" | "optional",
): Promise<void> {
  if (!challenge || !window.PublicKeyCredential) return;
  if (mediation === "conditional" && !(await PublicKeyCredential.isConditionalMediationAvailable?.())) return;
  pendingRequest?.abort();
  pendingRequest = new AbortController();
  const publicKey = { challenge: fromBase64Url(challenge), rpId, userVerification: "required" } as const;
  await postAssertion(url.loginAction, { publicKey, mediation, signal: pendingRequest.signal });
}

/**
 * Asks the browser for a security key as the second factor, and posts the assertion to Keycloak. Returns false if the
 * browser gave no assertion, for example because the user cancelled.
 */
export async function verifyWithSecurityKey({ url, keys }: PageProps<"second-factor.ftl">["page"]): Promise<boolean> {
  if (!keys || !window.PublicKeyCredential) return false;
  const publicKey: PublicKeyCredentialRequestOptions = {
    challenge: fromBase64Url(keys.challenge),
    rpId: keys.rpId,
    allowCredentials: keys.ids.map((id) => ({ type: "public-key", id: fromBase64Url(id) })),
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
    clientDataJSON: toBase64Url(clientDataJSON),
    authenticatorData: toBase64Url(authenticatorData),
    signature: toBase64Url(signature),
    userHandle: userHandle ? toBase64Url(userHandle) : "",
  });
  return true;
}

/** Keycloak uses the same page to register a passkey and a security key, so the action URL tells the two apart. */
export const isForPasskey = ({ url }: Pick<KcContext, "url">): boolean =>
  url.loginAction.includes("execution=webauthn-register-passwordless");

export async function createCredential(page: PageProps<"webauthn-register.ftl">["page"], label: string): Promise<void> {
  const credential = await navigator.credentials.create({
    publicKey: {
      challenge: fromBase64Url(page.challenge),
      rp: { id: page.rpId, name: page.rpEntityName },
      user: { id: fromBase64Url(page.userid), name: page.username, displayName: page.username },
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
        .map((id) => ({ type: "public-key", id: fromBase64Url(id) })),
    },
  });
  if (!(credential instanceof PublicKeyCredential && credential.response instanceof AuthenticatorAttestationResponse))
    return;
  post(page.url.loginAction, {
    publicKeyCredentialId: toBase64Url(credential.rawId),
    clientDataJSON: toBase64Url(credential.response.clientDataJSON),
    attestationObject: toBase64Url(credential.response.attestationObject),
    transports: credential.response.getTransports().join(","),
    authenticatorLabel: label,
  });
}
