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
import { Brand, Monogram, Named } from "./base/layout.tsx";
import { signOut } from "./base/session.ts";
import { chooseLanguage, LANGUAGES, language, t, words } from "./base/texts.ts";
import { announce } from "./base/toasts.tsx";
import { Navigation } from "./Navigation.tsx";

interface Props {
  me: Schemas["Context"];
}

const onError = ({ message }: Error) => announce(message, { failed: true });

/** What is around every page. On a phone, the side bar is behind a button. */
export function Frame({ me, children }: Props & { children: ReactNode }): ReactElement {
  const [path] = useLocation();
  const [openAt, setOpenAt] = useState<string>();
  const [main, shown] = [useRef<HTMLElement>(null), useRef(path)];
  // As after a page load: the next Tab goes into the new page, and a screen reader begins there.
  useEffect(() => {
    if (shown.current === path) return;
    shown.current = path;
    setOpenAt(undefined);
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [path, main, shown]);

  return (
    <div className="frame">
      <header>
        <Button className="button skip" onPress={() => main.current?.focus()}>
          {t("frame.skipToThePage")}
        </Button>
        <Brand />
        <div className="side">
          <Side me={me} />
        </div>
        <DialogTrigger isOpen={openAt === path} onOpenChange={(open) => setOpenAt(open ? path : undefined)}>
          <Button className="button opener">
            <MenuIcon /> {t("frame.menu")}
          </Button>
          <Modal isDismissable className="drawer">
            <Dialog aria-label={t("frame.menu")} className="side">
              <Button slot="close" className="quiet">
                <X /> {t("frame.close")}
              </Button>
              <Side me={me} />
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

function Side({ me }: Props): ReactElement {
  const [, inPath] = useRoute("/tenants/:id/*?");
  const tenant = me.organizations.find(({ id }) => id === (inPath?.id ?? me.activeTenant?.id));
  return (
    <>
      {me.organizations.length > 0 && <Switcher me={me} shown={tenant} />}
      <Navigation me={me} tenant={tenant} />
      <Own me={me} />
    </>
  );
}

function Switcher({
  me,
  shown,
}: Props & { shown: Schemas["Context"]["organizations"][number] | undefined }): ReactElement {
  const [path, navigate] = useLocation();
  const change = useChange(async (tenantId: string) => {
    await api.POST("/api/v1/auth/switch-tenant", { body: { tenantId } });
    if (path.startsWith("/tenants/")) navigate(`/tenants/${tenantId}`);
  }, t("common.youHaveSwitchedOrganization"));
  return (
    <MenuTrigger>
      <Button className="picker">
        <Monogram of={shown?.name ?? "?"} plain />
        <Named title={shown?.name ?? t("frame.chooseAnOrganization")} detail={shown && words(shown.role)} />
        <ChevronsUpDown />
      </Button>
      <Popover className="menu">
        <Menu>
          {me.organizations.map(({ id, name, type, role, active }) => (
            <MenuItem key={id} textValue={name} isDisabled={!active} onAction={() => change.mutate(id, { onError })}>
              <Named title={name} detail={`${words(type)} · ${active ? words(role) : t("common.notActive")}`} />
              {id === shown?.id && <Check />}
            </MenuItem>
          ))}
          <Separator />
          <MenuItem onAction={() => navigate("/organizations")}>{t("frame.createOrJoinOne")}</MenuItem>
        </Menu>
      </Popover>
    </MenuTrigger>
  );
}

function Own({ me: { user, profile } }: Props): ReactElement {
  const name = profile?.displayName || [user.firstName, user.lastName].filter(Boolean).join(" ") || t("frame.you");
  async function switchTo(locale: string): Promise<void> {
    // The mails follow the profile.
    if (profile) await api.PATCH("/api/v1/me/profile", { body: { locale } });
    chooseLanguage(locale);
  }
  return (
    <div className="own">
      <Named title={name} detail={user.email} />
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
