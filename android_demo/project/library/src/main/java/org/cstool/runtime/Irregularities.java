package org.cstool.runtime;

/** Counts the interruptions of a stream and its dropped samples, over all sensors. */
public final class Irregularities {
    /** This counts pauses that were too long to interpolate across. */
    public long gaps;
    /** This counts large backward jumps of the timestamps. */
    public long clockResets;
    /** This counts samples dropped for arriving out of order. */
    public long late;
    /** This counts samples dropped for repeating a timestamp. */
    public long repeated;
    /** This counts samples dropped for a NaN, or for a value or timestamp out of range. */
    public long invalid;
    /** This counts samples dropped while another sensor was silent. */
    public long unmatched;
}
