package io.cloaksync.mirror.snapshot;

import jakarta.ws.rs.BadRequestException;
import java.util.List;
import java.util.Objects;

/** The body of a look-up, and of some answers. */
public record Ids(List<String> ids) {
    private static final int MOST = 1000;

    static int checked(int limit) {
        if (limit < 1 || limit > MOST) {
            throw new BadRequestException("Ask for 1 to " + MOST + " at a time");
        }
        return limit;
    }

    static List<String> checked(Ids request) {
        if (request == null || request.ids() == null || request.ids().stream().anyMatch(Objects::isNull)) {
            throw new BadRequestException("ids must be a list of strings");
        }
        checked(request.ids().size());
        return request.ids();
    }
}
