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
  const [params, ssoPage] = [{ path }, `/tenants/${path.id}/sso`];
  const hasDomain = useHasDomain(path.id);
  const remove = () => api.DELETE(ONE, { params }).then(() => navigate(ssoPage));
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
          back={{ to: ssoPage, label: t("common.singleSignOn") }}
          action={
            <Ask
              label={t("common.remove")}
              tone="danger"
              question={t("common.removeName", { name: directory.name })}
              done={t("common.removed")}
              onSubmit={remove}
            >
              <p>{t("directory.itsPeopleStayMembers")}</p>
            </Ask>
          }
        >
          {hasDomain === false ? (
            <NextStep>
              <Link to={ssoPage}>{t("common.verifyYourCompanyEmailDomain")}</Link>
            </NextStep>
          ) : (
            !directory.lastHeardAt && <NextStep>{t("directory.enterAddressAndToken")}</NextStep>
          )}
          <ConnectionGuide directory={directory} params={params} />
          <People params={params} />
          <Section title={t("common.groups")} about={t("directory.giveOneGroupLine")}>
            <Groups params={params} />
            {directory.unknownGroups.length > 0 && (
              <Notice tone="warning">
                {t("directory.unknownGroups", { names: directory.unknownGroups.join(", ") })}
              </Notice>
            )}
            <Form
              submit={t("directory.saveRoles")}
              done={t("common.saved")}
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

function ConnectionGuide({ directory: { id, baseUrl, tokens }, params }: Props): ReactElement {
  const choice = useFilters().field("vendor");
  const providerVendor = useProviders(params.path.id)?.[0]?.vendor;
  const vendor = vendorNamed(choice.value || providerVendor);
  const [guide, newToken] = [DIRECTORY_GUIDES[vendor], freshTokens.get(id)];
  const token = tokens.some((each) => each.id === newToken?.id) ? newToken?.token : undefined;
  const values: [string, string][] = [[guide.url, baseUrl]];
  if (token) values.push([guide.token, token]);
  return (
    <Section title={t("directory.connectYourProvider")}>
      <Select label={t("common.vendor")} options={VENDORS} {...choice} value={vendor} />
      <Steps steps={guide.steps} values={values} />
      {token ? (
        <div key={token} ref={bringIntoView}>
          <Notice tone="warning">{t("directory.copyTheTokenNow")}</Notice>
        </div>
      ) : (
        <p className="muted">{t("directory.tokenIsShownOnce")}</p>
      )}
    </Section>
  );
}

function Tokens({ directory: { tokens }, params }: Props): ReactElement {
  return (
    <Section
      title={t("directory.tokens")}
      about={t("directory.toRotateMakeSecondToken")}
      action={
        <Action
          done={null}
          disabled={tokens.length > 1}
          run={() => read(api.POST(`${ONE}/tokens`, { params })).then(keepToken)}
        >
          {t("directory.makeAToken")}
        </Action>
      }
    >
      <Rows empty={t("common.none")}>
        {tokens.map(({ id: tokenId, createdAt }) => (
          <Row key={tokenId} title={t("directory.created", { time: when(createdAt) })}>
            <Ask
              label={t("common.revoke")}
              tone="danger"
              question={t("directory.revokeThisToken")}
              done={t("common.revoked")}
              onSubmit={() => api.DELETE(`${ONE}/tokens/{tokenId}`, { params: { path: { ...params.path, tokenId } } })}
            >
              {tokens.length === 1 && <p>{t("directory.itIsOnlyOne")}</p>}
            </Ask>
          </Row>
        ))}
      </Rows>
    </Section>
  );
}
