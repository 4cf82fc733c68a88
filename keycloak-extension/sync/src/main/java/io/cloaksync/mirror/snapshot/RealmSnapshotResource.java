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

/** Serves a realm's roles, groups, organizations and identity providers: by id, by name, by page, or all at once. */
@Produces(MediaType.APPLICATION_JSON)
public final class RealmSnapshotResource {
    private final RealmReader reader;

    RealmSnapshotResource(RealmReader reader) {
        this.reader = reader;
    }

    @GET
    public RealmSnapshot readAll() {
        return reader.readAll();
    }

    @GET
    @Path("settings")
    public RealmSnapshot.Settings settings() {
        return reader.settings();
    }

    @GET
    @Path("{kind}")
    public RealmSnapshot.ItemPage<?> page(
            @PathParam("kind") String kind,
            @QueryParam("after") String after,
            @QueryParam("limit") @DefaultValue("1000") int limit) {
        return reader.pageAfter(kindAt(kind), after == null ? "" : after, IdList.validate(limit));
    }

    @POST
    @Path("{kind}/lookup")
    @Consumes(MediaType.APPLICATION_JSON)
    public RealmSnapshot.ItemPage<?> lookUp(@PathParam("kind") String kind, IdList request) {
        return reader.byIds(kindAt(kind), IdList.validate(request));
    }

    @POST
    @Path("{kind}/named")
    @Consumes(MediaType.APPLICATION_JSON)
    public IdList idsByName(@PathParam("kind") String kind, IdList names) {
        return new IdList(reader.idsByName(kindAt(kind), IdList.validate(names)));
    }

    private static RealmObjectKind<?> kindAt(String path) {
        RealmObjectKind<?> kind = RealmObjectKind.BY_PATH.get(path);
        if (kind == null) throw new NotFoundException();
        return kind;
    }
}
