package org.cstool.runtime;

/** Something that the user can put right. The message gives the cause, then the remedy. */
public final class CstoolException extends Exception {
    private static final long serialVersionUID = 1;

    public CstoolException(String message) {
        super(message);
    }

    public CstoolException(String message, Throwable cause) {
        super(message, cause);
    }
}
