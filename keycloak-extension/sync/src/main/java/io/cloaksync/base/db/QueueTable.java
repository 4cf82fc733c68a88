package io.cloaksync.base.db;

import jakarta.persistence.EntityManager;
import jakarta.persistence.FlushModeType;
import jakarta.persistence.LockModeType;
import jakarta.persistence.TypedQuery;
import java.sql.Connection;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.List;
import org.hibernate.Session;
import org.hibernate.Timeouts;
import org.hibernate.dialect.MySQLDialect;
import org.hibernate.engine.spi.SessionFactoryImplementor;
import org.hibernate.jpa.SpecHints;

/** A table whose rows stay locked while something slow is called, and whose writers must never wait for that. */
public record QueueTable(EntityManager database, String entity) {
    /** MariaDB's and MySQL's ER_CANT_CHANGE_TX_CHARACTERISTICS. */
    private static final int TRANSACTION_HAS_BEGUN = 1568;

    /** Locks the rows, and passes over those that another node has locked. It must be the transaction's first query. */
    public <T> List<T> claim(TypedQuery<T> due) {
        // Without the locks two nodes may send the same row, which is better than holding up Keycloak.
        if (isInnoDb() && !database.unwrap(Session.class).doReturningWork(QueueTable::avoidGapLocks)) {
            return due.getResultList();
        }
        return due.setLockMode(LockModeType.PESSIMISTIC_WRITE)
                .setHint(SpecHints.HINT_SPEC_LOCK_TIMEOUT, Timeouts.SKIP_LOCKED_MILLI)
                .getResultList();
    }

    public void remove(List<String> ids) {
        if (isInnoDb()) {
            // For a list it may scan the table, and then it waits for every locked row on its way.
            ids.forEach(id -> delete("= :ids", id));
        } else if (!ids.isEmpty()) {
            delete("in :ids", ids);
        }
    }

    private void delete(String condition, Object ids) {
        database.createQuery("delete from " + entity + " where id " + condition)
                .setParameter("ids", ids)
                // Or each statement would first look for changes in every claimed row.
                .setFlushMode(FlushModeType.COMMIT)
                .executeUpdate();
    }

    /** At its default level, InnoDB also locks the gap where the next row would go. This holds for one transaction. */
    private static boolean avoidGapLocks(Connection connection) throws SQLException {
        if (connection.getTransactionIsolation() == Connection.TRANSACTION_READ_COMMITTED) return true;
        try (Statement statement = connection.createStatement()) {
            statement.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED");
            return true;
        } catch (SQLException e) {
            // An XA transaction begins before its first statement.
            if (e.getErrorCode() == TRANSACTION_HAS_BEGUN) return false;
            throw e;
        }
    }

    private boolean isInnoDb() {
        var factory = database.getEntityManagerFactory().unwrap(SessionFactoryImplementor.class);
        return factory.getJdbcServices().getDialect() instanceof MySQLDialect;
    }
}
