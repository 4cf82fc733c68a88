package io.cloaksync.support.links;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Objects;
import org.keycloak.models.FederatedIdentityModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;

/** Moves links between users in the request's one transaction, so that none is ever lost or held twice. */
public record Links(KeycloakSession session, RealmModel realm) {
    /** Without {@code from} it is a new link, and without {@code to} the end of one. */
    public record Move(String provider, String subject, String username, String from, String to) {}

    /** Returns how many it made. It passes over those that are done already, or whose place is taken. */
    public int move(List<Move> asked) {
        var moves = new ArrayList<>(asked.stream().filter(this::startsAsStated).toList());
        while (moves.removeAll(
                moves.stream().filter(move -> !hasRoom(move, moves)).toList())) {
            // A move that is left out no longer makes room for another.
        }
        var tokens = new HashMap<Move, String>();
        for (Move move : moves) {
            if (move.from() == null) continue;
            tokens.put(move, linkOf(move.from(), move.provider()).getToken());
            session.users().removeFederatedIdentity(realm, user(move.from()), move.provider());
        }
        for (Move move : moves) {
            if (move.to() == null) continue;
            var link = new FederatedIdentityModel(move.provider(), move.subject(), move.username(), tokens.get(move));
            session.users().addFederatedIdentity(realm, user(move.to()), link);
        }
        return moves.size();
    }

    private boolean startsAsStated(Move move) {
        if (move.from() == null) {
            var wanted = new FederatedIdentityModel(move.provider(), move.subject(), null);
            return session.users().getUserByFederatedIdentity(realm, wanted) == null;
        }
        FederatedIdentityModel held = linkOf(move.from(), move.provider());
        return held != null && move.subject().equals(held.getUserId());
    }

    /** A user holds one link for each provider. */
    private boolean hasRoom(Move move, List<Move> all) {
        if (move.to() == null) return true;
        boolean vacated = all.stream()
                .anyMatch(other -> other.provider().equals(move.provider()) && Objects.equals(other.from(), move.to()));
        return user(move.to()) != null && (vacated || linkOf(move.to(), move.provider()) == null);
    }

    private FederatedIdentityModel linkOf(String userId, String provider) {
        UserModel user = user(userId);
        return user == null ? null : session.users().getFederatedIdentity(realm, user, provider);
    }

    private UserModel user(String id) {
        return session.users().getUserById(realm, id);
    }
}
