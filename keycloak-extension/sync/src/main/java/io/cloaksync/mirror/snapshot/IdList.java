package io.cloaksync.mirror.snapshot;

import jakarta.ws.rs.BadRequestException;
import java.util.List;
import java.util.Objects;

/** A list of ids: the body of a lookup request, and of some responses. */
public record IdList(List<String> ids) {
    private static final int MAX_IDS = 1000;

    static int validate(int limit) {
        if (limit < 1 || limit > MAX_IDS) {
            throw new BadRequestException("Ask for 1 to " + MAX_IDS + " at a time");
        }
        return limit;
    }

    static List<String> validate(IdList request) {
        if (request == null || request.ids() == null || request.ids().stream().anyMatch(Objects::isNull)) {
            throw new BadRequestException("ids must be a list of strings");
        }
        validate(request.ids().size());
        return request.ids();
    }
}
