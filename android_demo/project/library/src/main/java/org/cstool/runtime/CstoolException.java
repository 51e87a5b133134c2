package org.cstool.runtime;

/** Reports a problem that the user can fix. The message gives the cause, then the remedy. */
public final class CstoolException extends Exception {
    private static final long serialVersionUID = 1;

    /** Creates an exception with a message for the user. */
    public CstoolException(String message) {
        super(message);
    }

    /** Creates an exception with a message for the user, and the error that led to it. */
    public CstoolException(String message, Throwable cause) {
        super(message, cause);
    }
}
