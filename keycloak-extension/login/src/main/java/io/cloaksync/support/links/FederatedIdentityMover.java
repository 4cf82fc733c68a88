package io.cloaksync.support.links;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Objects;
import org.keycloak.models.FederatedIdentityModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;

/** Moves federated identities between users in a single transaction, so that none is ever lost or linked twice. */
public record FederatedIdentityMover(KeycloakSession session, RealmModel realm) {
    /**
     * {@code from} and {@code to} are user ids. A null {@code from} creates a link, and a null {@code to} removes one.
     */
    public record Move(String provider, String subject, String username, String from, String to) {}

    /**
     * Applies the moves and returns how many were applied. It skips a move that is already done, or whose target user
     * already has a link to that provider.
     */
    public int move(List<Move> requested) {
        var moves =
                new ArrayList<>(requested.stream().filter(this::sourceMatches).toList());
        while (moves.removeAll(
                moves.stream().filter(move -> !hasRoom(move, moves)).toList())) {
            // Repeat until stable, because a dropped move may have been the one that made room for another.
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

    private boolean sourceMatches(Move move) {
        if (move.from() == null) {
            var wanted = new FederatedIdentityModel(move.provider(), move.subject(), null);
            return session.users().getUserByFederatedIdentity(realm, wanted) == null;
        }
        FederatedIdentityModel current = linkOf(move.from(), move.provider());
        return current != null && move.subject().equals(current.getUserId());
    }

    /**
     * A user can have only one link per identity provider, so the target must have none, or lose it in another move.
     */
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
