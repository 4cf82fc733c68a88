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

/**
 * A database table used as a queue. A consumer keeps rows locked while it makes a slow network call, and these methods
 * ensure that transactions which insert new rows never wait for those locks.
 */
public record QueueTable(EntityManager database, String entityName) {
    /** MariaDB's and MySQL's error code ER_CANT_CHANGE_TX_CHARACTERISTICS. */
    private static final int TRANSACTION_ALREADY_STARTED = 1568;

    /**
     * Runs the query and locks its rows, skipping rows that another node has locked. This must be the transaction's
     * first query, because it may have to change the isolation level.
     */
    public <T> List<T> claim(TypedQuery<T> query) {
        // If InnoDB's gap locks cannot be avoided, take no locks. Two nodes may then send the same row, which is better
        // than blocking Keycloak's inserts.
        if (isInnoDb() && !database.unwrap(Session.class).doReturningWork(QueueTable::avoidGapLocks)) {
            return query.getResultList();
        }
        return query.setLockMode(LockModeType.PESSIMISTIC_WRITE)
                .setHint(SpecHints.HINT_SPEC_LOCK_TIMEOUT, Timeouts.SKIP_LOCKED_MILLI)
                .getResultList();
    }

    public void remove(List<String> ids) {
        if (isInnoDb()) {
            // Delete one row at a time. For a list of ids InnoDB may scan the table, and would then wait for every
            // locked row that it passes.
            ids.forEach(id -> delete("= :ids", id));
        } else if (!ids.isEmpty()) {
            delete("in :ids", ids);
        }
    }

    private void delete(String condition, Object ids) {
        database.createQuery("delete from " + entityName + " where id " + condition)
                .setParameter("ids", ids)
                // Skip the automatic flush, which would check every claimed entity for changes before each delete.
                .setFlushMode(FlushModeType.COMMIT)
                .executeUpdate();
    }

    /**
     * Switches this one transaction to READ COMMITTED, and returns false if that is not possible. At its default
     * isolation level, InnoDB would also lock the gap where the next row will be inserted.
     */
    private static boolean avoidGapLocks(Connection connection) throws SQLException {
        if (connection.getTransactionIsolation() == Connection.TRANSACTION_READ_COMMITTED) return true;
        try (Statement statement = connection.createStatement()) {
            statement.execute("SET TRANSACTION ISOLATION LEVEL READ COMMITTED");
            return true;
        } catch (SQLException e) {
            // An XA transaction has already begun before its first statement, so its level cannot be changed.
            if (e.getErrorCode() == TRANSACTION_ALREADY_STARTED) return false;
            throw e;
        }
    }

    private boolean isInnoDb() {
        var factory = database.getEntityManagerFactory().unwrap(SessionFactoryImplementor.class);
        return factory.getJdbcServices().getDialect() instanceof MySQLDialect;
    }
}
