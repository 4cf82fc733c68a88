import type { ReactElement } from "react";
import { Link, useLocation } from "wouter";
import { api, read, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Select } from "../base/fields.tsx";
import { Action, Ask, Form } from "../base/forms.tsx";
import { Notice, Page, Row, Rows, Section } from "../base/layout.tsx";
import { useFilters } from "../base/table.tsx";
import { t, when } from "../base/texts.ts";
import { freshTokens, keepToken, lastHeard } from "./Directories.tsx";
import { Groups, ONE, type Params, People, Requests } from "./DirectoryLists.tsx";
import { GroupRoles, rolesIn } from "./GroupRoles.tsx";
import { DIRECTORY_GUIDES, VENDORS, vendorNamed } from "./guides.ts";
import { NextStep, Steps, useHasDomain, useProviders } from "./steps.tsx";

interface Props {
  directory: Schemas["Directory"];
  params: Params;
}

export function DirectoryPage(path: Params["path"]): ReactElement {
  const [, navigate] = useLocation();
  const [params, list] = [{ path }, `/tenants/${path.id}/sso`];
  const hasDomain = useHasDomain(path.id);
  const remove = () => api.DELETE(ONE, { params }).then(() => navigate(list));
  return (
    <Load
      name={["directory", path]}
      from={() => read(api.GET(ONE, { params }))}
      poll={({ lastHeardAt }) => !lastHeardAt}
    >
      {(directory) => (
        <Page
          title={directory.name}
          about={lastHeard(directory)}
          back={{ to: list, label: t("Single sign-on") }}
          action={
            <Ask
              label={t("Remove")}
              tone="danger"
              question={t("Remove {0}?", directory.name)}
              done={t("Removed.")}
              onSubmit={remove}
            >
              <p>{t("Its people stay members, and leavers are no longer taken out.")}</p>
            </Ask>
          }
        >
          {hasDomain === false ? (
            <NextStep>
              <Link to={list}>{t("Verify your company's email domain.")}</Link>
            </NextStep>
          ) : (
            !directory.lastHeardAt && (
              <NextStep>
                {t("Enter the address and the token at your provider, and test the connection there.")}
              </NextStep>
            )
          )}
          <Connect directory={directory} params={params} />
          <People params={params} />
          <Section
            title={t("Groups")}
            about={t(
              "Give one group a line, by its name. Once any group has a role, everybody in none of them becomes a member. Until then, roles are set by hand or at sign-in.",
            )}
          >
            <Groups params={params} />
            {directory.unknownGroups.length > 0 && (
              <Notice tone="warning">
                {t("Your provider has sent no group of this name: {0}", directory.unknownGroups.join(", "))}
              </Notice>
            )}
            <Form
              submit={t("Save roles")}
              done={t("Saved.")}
              onSubmit={(value) => api.PATCH(ONE, { params, body: { roles: rolesIn(value) } })}
            >
              <GroupRoles roles={directory.roles} />
            </Form>
          </Section>
          <Requests params={params} />
          <Tokens directory={directory} params={params} />
        </Page>
      )}
    </Load>
  );
}

const bringIntoView = (element: HTMLElement | null) => element?.scrollIntoView({ block: "center" });

function Connect({ directory: { id, baseUrl, tokens }, params }: Props): ReactElement {
  const choice = useFilters().field("vendor");
  const usual = useProviders(params.path.id)?.[0]?.vendor;
  const vendor = vendorNamed(choice.value || usual);
  const [guide, fresh] = [DIRECTORY_GUIDES[vendor], freshTokens.get(id)];
  const token = tokens.some((each) => each.id === fresh?.id) ? fresh?.token : undefined;
  const values: [string, string][] = [[guide.url, baseUrl]];
  if (token) values.push([guide.token, token]);
  return (
    <Section title={t("Connect your provider")}>
      <Select label={t("Vendor")} options={VENDORS} {...choice} value={vendor} />
      <Steps steps={guide.steps} values={values} />
      {token ? (
        <div key={token} ref={bringIntoView}>
          <Notice tone="warning">{t("Copy the token now. It will not be shown again.")}</Notice>
        </div>
      ) : (
        <p className="muted">{t("A token is shown once. If you need one, make it under Tokens.")}</p>
      )}
    </Section>
  );
}

function Tokens({ directory: { tokens }, params }: Props): ReactElement {
  return (
    <Section
      title={t("Tokens")}
      about={t("To rotate, make a second token, enter it at your provider, and then revoke the first.")}
      action={
        <Action
          done={null}
          disabled={tokens.length > 1}
          run={() => read(api.POST(`${ONE}/tokens`, { params })).then(keepToken)}
        >
          {t("Make a token")}
        </Action>
      }
    >
      <Rows empty={t("None.")}>
        {tokens.map(({ id: tokenId, createdAt }) => (
          <Row key={tokenId} title={t("Made {0}", when(createdAt))}>
            <Ask
              label={t("Revoke")}
              tone="danger"
              question={t("Revoke this token?")}
              done={t("Revoked.")}
              onSubmit={() => api.DELETE(`${ONE}/tokens/{tokenId}`, { params: { path: { ...params.path, tokenId } } })}
            >
              {tokens.length === 1 && (
                <p>{t("It is the only one. Until your provider has another, leavers stay in.")}</p>
              )}
            </Ask>
          </Row>
        ))}
      </Rows>
    </Section>
  );
}
