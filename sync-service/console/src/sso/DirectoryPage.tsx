import type { ReactElement } from "react";
import { Link, useLocation } from "wouter";
import { api, bodyOf, type Schemas } from "../base/api.ts";
import { Load } from "../base/data.tsx";
import { Select } from "../base/fields.tsx";
import { Action, DialogAction, Form } from "../base/forms.tsx";
import { Notice, Page, Row, Rows, Section } from "../base/layout.tsx";
import { useFilters } from "../base/table.tsx";
import { formatDateTime, t } from "../base/texts.ts";
import { describeLastRequest, newTokens, rememberToken } from "./Directories.tsx";
import {
  DIRECTORY_PATH,
  DirectoryGroups,
  type DirectoryParams,
  DirectoryRequests,
  DirectoryUsers,
} from "./DirectoryLists.tsx";
import { GroupRoles, groupRolesFromForm } from "./GroupRoles.tsx";
import { DIRECTORY_GUIDES, VENDORS, vendorNamed } from "./guides.ts";
import { NextStep, Steps, useHasVerifiedDomain, useSsoProviders } from "./steps.tsx";

interface Props {
  directory: Schemas["Directory"];
  params: DirectoryParams;
}

export function DirectoryPage(path: DirectoryParams["path"]): ReactElement {
  const [, navigate] = useLocation();
  const [params, ssoPage] = [{ path }, `/tenants/${path.id}/sso`];
  const hasDomain = useHasVerifiedDomain(path.id);
  const remove = () => api.DELETE(DIRECTORY_PATH, { params }).then(() => navigate(ssoPage));
  return (
    <Load
      queryKey={["directory", path]}
      queryFn={() => bodyOf(api.GET(DIRECTORY_PATH, { params }))}
      poll={({ lastHeardAt }) => !lastHeardAt}
    >
      {(directory) => (
        <Page
          title={directory.name}
          about={describeLastRequest(directory)}
          back={{ to: ssoPage, label: t("common.singleSignOn") }}
          action={
            <DialogAction
              label={t("common.remove")}
              tone="danger"
              question={t("common.removeName", { name: directory.name })}
              successMessage={t("common.removed")}
              onSubmit={remove}
            >
              <p>{t("directory.itsPeopleStayMembers")}</p>
            </DialogAction>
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
          <DirectoryUsers params={params} />
          <Section title={t("common.groups")} about={t("directory.giveOneGroupLine")}>
            <DirectoryGroups params={params} />
            {directory.unknownGroups.length > 0 && (
              <Notice tone="warning">
                {t("directory.unknownGroups", { names: directory.unknownGroups.join(", ") })}
              </Notice>
            )}
            <Form
              submit={t("directory.saveRoles")}
              successMessage={t("common.saved")}
              onSubmit={(value) => api.PATCH(DIRECTORY_PATH, { params, body: { roles: groupRolesFromForm(value) } })}
            >
              <GroupRoles roles={directory.roles} />
            </Form>
          </Section>
          <DirectoryRequests params={params} />
          <Tokens directory={directory} params={params} />
        </Page>
      )}
    </Load>
  );
}

const bringIntoView = (element: HTMLElement | null) => element?.scrollIntoView({ block: "center" });

function ConnectionGuide({ directory: { id, baseUrl, tokens }, params }: Props): ReactElement {
  const choice = useFilters().field("vendor");
  const providerVendor = useSsoProviders(params.path.id)?.[0]?.vendor;
  const vendor = vendorNamed(choice.value || providerVendor);
  const [guide, newToken] = [DIRECTORY_GUIDES[vendor], newTokens.get(id)];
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
          successMessage={null}
          disabled={tokens.length > 1}
          run={() => bodyOf(api.POST(`${DIRECTORY_PATH}/tokens`, { params })).then(rememberToken)}
        >
          {t("directory.makeAToken")}
        </Action>
      }
    >
      <Rows empty={t("common.none")}>
        {tokens.map(({ id: tokenId, createdAt }) => (
          <Row key={tokenId} title={t("directory.created", { time: formatDateTime(createdAt) })}>
            <DialogAction
              label={t("common.revoke")}
              tone="danger"
              question={t("directory.revokeThisToken")}
              successMessage={t("common.revoked")}
              onSubmit={() =>
                api.DELETE(`${DIRECTORY_PATH}/tokens/{tokenId}`, { params: { path: { ...params.path, tokenId } } })
              }
            >
              {tokens.length === 1 && <p>{t("directory.itIsOnlyOne")}</p>}
            </DialogAction>
          </Row>
        ))}
      </Rows>
    </Section>
  );
}
