import { z } from "zod";
import { profile } from "../../api/representations/profile.ts";
import { pageOf } from "../../base/http/page.ts";
import { notFound } from "../../base/http/problem.ts";
import { type Route, route } from "../../base/http/route.ts";
import { credential, listCredentials } from "../../base/keycloak/credentials.ts";
import type { Accounts } from "../context.ts";
import { withLockedUsers } from "../pending-changes/change-user.ts";
import { context, contextOf, reloadContext } from "./context.ts";
import { checkNames } from "./names.ts";
import { completeStep, profileChanges, readProfile, updateProfile } from "./profile.ts";
import { acceptanceFrom, acceptTerms, termsVersions } from "./terms.ts";

export function profileRoutes({ mirror: { db, keycloak }, config, vault, guards }: Accounts): Route[] {
  const guard = guards.person({ allowTenantScoped: true });
  return [
    route({
      name: "getContext",
      method: "get",
      path: "/api/v1/auth/me",
      summary: "The caller's user, profile, roles, permissions, tenants and session",
      guard,
      output: context,
      handle: async ({ caller }) => contextOf(caller, config),
    }),
    route({
      name: "getProfile",
      method: "get",
      path: "/api/v1/me/profile",
      summary: "The caller's profile",
      guard: guards.profileOwner(),
      output: profile,
      handle: ({ caller }) => readProfile(db, caller.user.id),
    }),
    route({
      name: "updateProfile",
      method: "patch",
      path: "/api/v1/me/profile",
      summary: "Change the given fields of the caller's profile",
      guard: guards.profileOwner(),
      body: profileChanges,
      output: profile,
      async handle({ caller: { user }, body }) {
        await checkNames(keycloak, user, body);
        return withLockedUsers(db, [user], async (tx) => {
          await updateProfile(tx, user, body);
          return readProfile(tx, user.id);
        });
      },
    }),
    route({
      name: "listMyCredentials",
      method: "get",
      path: "/api/v1/me/credentials",
      summary: "The kinds of password, passkey and second factor that the caller has",
      guard: guards.person(),
      output: pageOf(credential),
      handle: async ({ caller }) => ({
        data: await listCredentials(keycloak, caller.user.keycloakId),
        nextCursor: null,
      }),
    }),
    route({
      name: "completeOnboardingStep",
      method: "post",
      path: "/api/v1/me/onboarding/{step}",
      summary: "Mark one onboarding step as done",
      guard,
      params: z.object({ step: z.string() }),
      output: context,
      async handle({ caller, params: { step } }) {
        if (!config.onboardingSteps.includes(step)) throw notFound("onboarding step");
        await withLockedUsers(db, [caller.user], (tx) => completeStep(tx, caller.user, step));
        return reloadContext(db, caller, config);
      },
    }),
    route({
      name: "acceptTerms",
      method: "post",
      path: "/api/v1/me/terms",
      summary: "Accept the current terms and privacy policy",
      guard,
      body: termsVersions.strict(),
      output: context,
      async handle({ caller, body, request }) {
        const acceptance = acceptanceFrom(request, body, config, vault);
        await withLockedUsers(db, [caller.user], (tx) => acceptTerms(tx, caller.user.id, acceptance));
        return reloadContext(db, caller, config);
      },
    }),
  ];
}
