import { Check, ChevronsUpDown, Languages, LogOut, Menu as MenuIcon, X } from "lucide-react";
import { type ReactElement, type ReactNode, useEffect, useRef, useState } from "react";
import {
  Button,
  Dialog,
  DialogTrigger,
  Menu,
  MenuItem,
  MenuTrigger,
  Modal,
  Popover,
  Separator,
} from "react-aria-components";
import { useLocation, useRoute } from "wouter";
import { FactorNotice } from "./accounts/FactorNotice.tsx";
import { PendingTerms } from "./accounts/terms.tsx";
import { api, type Schemas } from "./base/api.ts";
import { useChange } from "./base/forms.tsx";
import { Brand, Monogram, TitleAndDetail } from "./base/layout.tsx";
import { signOut } from "./base/session.ts";
import { chooseLanguage, LANGUAGES, labelFor, language, t } from "./base/texts.ts";
import { showToast } from "./base/toasts.tsx";
import { Navigation } from "./Navigation.tsx";

interface Props {
  me: Schemas["Context"];
}

const onError = ({ message }: Error) => showToast(message, { failed: true });

/** The layout of every signed-in page. On a phone, the sidebar becomes a drawer behind a menu button. */
export function Frame({ me, children }: Props & { children: ReactNode }): ReactElement {
  const [path] = useLocation();
  const [drawerOpenedOn, setDrawerOpenedOn] = useState<string>();
  const [main, lastPath] = [useRef<HTMLElement>(null), useRef(path)];
  // After client-side navigation, move the focus to the new content, as a full page load would. The next Tab then goes
  // into the new page, and a screen reader starts reading there.
  useEffect(() => {
    if (lastPath.current === path) return;
    lastPath.current = path;
    setDrawerOpenedOn(undefined);
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [path, main, lastPath]);

  return (
    <div className="frame">
      <header>
        <Button className="button skip" onPress={() => main.current?.focus()}>
          {t("frame.skipToThePage")}
        </Button>
        <Brand />
        <div className="side">
          <Sidebar me={me} />
        </div>
        <DialogTrigger
          isOpen={drawerOpenedOn === path}
          onOpenChange={(open) => setDrawerOpenedOn(open ? path : undefined)}
        >
          <Button className="button opener">
            <MenuIcon /> {t("frame.menu")}
          </Button>
          <Modal isDismissable className="drawer">
            <Dialog aria-label={t("frame.menu")} className="side">
              <Button slot="close" className="quiet">
                <X /> {t("frame.close")}
              </Button>
              <Sidebar me={me} />
            </Dialog>
          </Modal>
        </DialogTrigger>
      </header>
      <main ref={main} tabIndex={-1} className="stack">
        <PendingTerms me={me} />
        <FactorNotice me={me} />
        {children}
      </main>
    </div>
  );
}

function Sidebar({ me }: Props): ReactElement {
  const [, routeParams] = useRoute("/tenants/:id/*?");
  const tenant = me.organizations.find(({ id }) => id === (routeParams?.id ?? me.activeTenant?.id));
  return (
    <>
      {me.organizations.length > 0 && <TenantSwitcher me={me} selected={tenant} />}
      <Navigation me={me} tenant={tenant} />
      <UserMenu me={me} />
    </>
  );
}

function TenantSwitcher({
  me,
  selected,
}: Props & { selected: Schemas["Context"]["organizations"][number] | undefined }): ReactElement {
  const [path, navigate] = useLocation();
  const change = useChange(async (tenantId: string) => {
    await api.POST("/api/v1/auth/switch-tenant", { body: { tenantId } });
    if (path.startsWith("/tenants/")) navigate(`/tenants/${tenantId}`);
  }, t("common.youHaveSwitchedOrganization"));
  return (
    <MenuTrigger>
      <Button className="picker">
        <Monogram of={selected?.name ?? "?"} plain />
        <TitleAndDetail
          title={selected?.name ?? t("frame.chooseAnOrganization")}
          detail={selected && labelFor(selected.role)}
        />
        <ChevronsUpDown />
      </Button>
      <Popover className="menu">
        <Menu>
          {me.organizations.map(({ id, name, type, role, active }) => (
            <MenuItem key={id} textValue={name} isDisabled={!active} onAction={() => change.mutate(id, { onError })}>
              <TitleAndDetail
                title={name}
                detail={`${labelFor(type)} · ${active ? labelFor(role) : t("common.notActive")}`}
              />
              {id === selected?.id && <Check />}
            </MenuItem>
          ))}
          <Separator />
          <MenuItem onAction={() => navigate("/organizations")}>{t("frame.createOrJoinOne")}</MenuItem>
        </Menu>
      </Popover>
    </MenuTrigger>
  );
}

function UserMenu({ me: { user, profile } }: Props): ReactElement {
  const name = profile?.displayName || [user.firstName, user.lastName].filter(Boolean).join(" ") || t("frame.you");
  async function switchTo(locale: string): Promise<void> {
    // Save the language in the profile too, because emails are sent in the profile's locale.
    if (profile) await api.PATCH("/api/v1/me/profile", { body: { locale } });
    chooseLanguage(locale);
  }
  return (
    <div className="own">
      <TitleAndDetail title={name} detail={user.email} />
      <div className="actions">
        <Button className="quiet" onPress={() => signOut().catch(onError)}>
          <LogOut /> {t("common.signOut")}
        </Button>
        <MenuTrigger>
          <Button className="quiet">
            <Languages /> {LANGUAGES[language]}
          </Button>
          <Popover className="menu">
            <Menu>
              {Object.entries(LANGUAGES).map(([tag, name]) => (
                <MenuItem key={tag} lang={tag} textValue={name} onAction={() => switchTo(tag).catch(onError)}>
                  {name}
                  {tag === language && <Check />}
                </MenuItem>
              ))}
            </Menu>
          </Popover>
        </MenuTrigger>
      </div>
    </div>
  );
}
