/**
 * Runs a cstool bundle on a stream of sensor samples, in plain Java with no dependencies. Open a {@link Bundle},
 * implement {@link Engine} for your inference runtime, and push samples to a {@link Recognizer}.
 */
package org.cstool.runtime;
