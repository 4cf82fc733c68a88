/** Where each value goes, at the common providers. */
export const GUIDES: Record<string, Record<"oidc" | "saml", string>> = {
  "Entra ID": {
    oidc: "Under App registrations, add a web app with both redirect URIs. Make a secret under Certificates & secrets and copy its value. Under Token configuration, add the email claim and the groups claim. The discovery URL is under Endpoints.",
    saml: "Under Enterprise applications, create your own, and choose SAML. Enter the entity id as the Identifier, and both ACS URLs as Reply URLs. Assign your people, and copy the App Federation Metadata Url.",
  },
  Okta: {
    oidc: "Under Applications, create an OIDC web application with both sign-in redirect URIs, and assign your people. The discovery URL is your Okta address. For roles, add a groups claim filter under Sign On.",
    saml: "Under Applications, create a SAML 2.0 integration. Enter the ACS URL as the single sign-on URL, the one for tests as another requestable URL, and the entity id as the audience. Add the attributes email, firstName and lastName, and copy the metadata URL.",
  },
  "Google Workspace": {
    oidc: "In the Google Cloud console, make an internal OAuth client for a web application with both redirect URIs. The discovery URL is https://accounts.google.com. Google sends no groups this way.",
    saml: "Under Web and mobile apps, add a custom SAML app and download its metadata. It takes one ACS URL: enter the one for tests, run the test, and then replace it with the real one. Turn the app on for your people.",
  },
  "Any other": {
    oidc: "Register a confidential web client for the authorization code flow, with both redirect URIs. It must send an email.",
    saml: "Import our metadata, or enter the entity id and both ACS URLs. Sign the response or the assertion, leave encryption off, and send a NameID that does not change.",
  },
};
