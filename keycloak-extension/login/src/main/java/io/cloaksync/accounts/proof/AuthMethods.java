package io.cloaksync.accounts.proof;

import java.util.List;
import java.util.Set;
import org.keycloak.models.credential.OTPCredentialModel;
import org.keycloak.models.credential.PasswordCredentialModel;
import org.keycloak.models.credential.RecoveryAuthnCodesCredentialModel;
import org.keycloak.models.credential.WebAuthnCredentialModel;

/** The names of the authentication methods. A method that is a Keycloak credential uses that credential's type. */
public final class AuthMethods {
    public static final String PASSWORD = PasswordCredentialModel.TYPE;
    public static final String PASSKEY = WebAuthnCredentialModel.TYPE_PASSWORDLESS;
    public static final String PROVIDER = "provider";

    /** An emailed code or link that was used instead of a password. */
    public static final String MAILBOX = "mailbox";

    /**
     * The user was authenticated by an authenticator that is not ours, or by version 1 of Cloaksync, which did not
     * record methods.
     */
    public static final String UNKNOWN = "unknown";

    public static final String OTP = OTPCredentialModel.TYPE;
    public static final String SECURITY_KEY = WebAuthnCredentialModel.TYPE_TWOFACTOR;
    public static final String EMAIL_CODE = "email-code";
    public static final String RECOVERY_CODE = RecoveryAuthnCodesCredentialModel.TYPE;

    public static final Set<String> SIGN_IN_METHODS = Set.of(PASSWORD, PASSKEY, PROVIDER, MAILBOX);

    /** The second factors, in the order in which they are offered to the user. */
    public static final List<String> SECOND_FACTORS = List.of(OTP, SECURITY_KEY, EMAIL_CODE, RECOVERY_CODE);

    public static final Set<String> STRONG = Set.of(OTP, SECURITY_KEY, PASSKEY);

    private AuthMethods() {}
}
