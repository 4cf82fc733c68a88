package io.cloaksync.accounts.proof;

import java.util.List;
import java.util.Set;
import org.keycloak.models.credential.OTPCredentialModel;
import org.keycloak.models.credential.PasswordCredentialModel;
import org.keycloak.models.credential.RecoveryAuthnCodesCredentialModel;
import org.keycloak.models.credential.WebAuthnCredentialModel;

/** The ways of proving who one is. Those that are credentials have Keycloak's name for their type. */
public final class Methods {
    public static final String PASSWORD = PasswordCredentialModel.TYPE;
    public static final String PASSKEY = WebAuthnCredentialModel.TYPE_PASSWORDLESS;
    public static final String PROVIDER = "provider";

    /** A mailed code or link in place of a password. */
    public static final String MAILBOX = "mailbox";

    /** By a step that is not ours, or in a release that kept no record. */
    public static final String UNKNOWN = "unknown";

    public static final String APP = OTPCredentialModel.TYPE;
    public static final String SECURITY_KEY = WebAuthnCredentialModel.TYPE_TWOFACTOR;
    public static final String EMAIL_CODE = "email-code";
    public static final String RECOVERY_CODE = RecoveryAuthnCodesCredentialModel.TYPE;

    public static final Set<String> WAYS_IN = Set.of(PASSWORD, PASSKEY, PROVIDER, MAILBOX);

    /** In the order in which they are offered. */
    public static final List<String> SECOND_FACTORS = List.of(APP, SECURITY_KEY, EMAIL_CODE, RECOVERY_CODE);

    public static final Set<String> STRONG = Set.of(APP, SECURITY_KEY, PASSKEY);

    private Methods() {}
}
