package org.cstool.runtime;

/** Counts of breaks, and of dropped samples, over all sensors. */
public final class Irregularities {
    public long gaps;
    public long clockResets;
    public long late;
    public long repeated;
    public long invalid;
    /** Dropped while another sensor was silent. */
    public long unmatched;
}
