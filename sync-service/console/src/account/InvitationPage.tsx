import type { ReactElement } from "react";
import { useLocation } from "wouter";
import { api, type Schemas } from "../api.ts";
import { Form } from "../parts/forms.tsx";
import { Section, Title } from "../parts/layout.tsx";

export function InvitationPage({ me }: { me: Schemas["Context"] }): ReactElement {
  const [, navigate] = useLocation();
  const accept = () =>
    api.POST("/api/v1/invitations/accept", { body: { token: location.hash.slice(1) } }).then(() => navigate("/"));
  return (
    <>
      <Title text="You are invited" />
      <Section title="Join the organization" about={`You are signed in as ${me.user.email ?? me.user.username}.`}>
        <Form submit="Accept the invitation" onSubmit={accept} />
      </Section>
    </>
  );
}
