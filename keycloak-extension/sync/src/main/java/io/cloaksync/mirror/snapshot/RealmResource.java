package io.cloaksync.mirror.snapshot;

import jakarta.ws.rs.Consumes;
import jakarta.ws.rs.DefaultValue;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.NotFoundException;
import jakarta.ws.rs.POST;
import jakarta.ws.rs.Path;
import jakarta.ws.rs.PathParam;
import jakarta.ws.rs.Produces;
import jakarta.ws.rs.QueryParam;
import jakarta.ws.rs.core.MediaType;

/** Roles, groups, organizations and providers: by id, by name, by page, or all at once. */
@Produces(MediaType.APPLICATION_JSON)
public final class RealmResource {
    private final RealmReader reader;

    RealmResource(RealmReader reader) {
        this.reader = reader;
    }

    @GET
    public RealmSnapshot whole() {
        return reader.whole();
    }

    @GET
    @Path("settings")
    public RealmSnapshot.Settings settings() {
        return reader.settings();
    }

    @GET
    @Path("{kind}")
    public RealmSnapshot.Part<?> page(
            @PathParam("kind") String kind,
            @QueryParam("after") String after,
            @QueryParam("limit") @DefaultValue("1000") int limit) {
        return reader.after(kindAt(kind), after == null ? "" : after, Ids.checked(limit));
    }

    @POST
    @Path("{kind}/lookup")
    @Consumes(MediaType.APPLICATION_JSON)
    public RealmSnapshot.Part<?> lookUp(@PathParam("kind") String kind, Ids request) {
        return reader.byIds(kindAt(kind), Ids.checked(request));
    }

    @POST
    @Path("{kind}/named")
    @Consumes(MediaType.APPLICATION_JSON)
    public Ids named(@PathParam("kind") String kind, Ids names) {
        return new Ids(reader.idsOfNamed(kindAt(kind), Ids.checked(names)));
    }

    private static Kind<?> kindAt(String path) {
        Kind<?> kind = Kind.BY_PATH.get(path);
        if (kind == null) throw new NotFoundException();
        return kind;
    }
}
