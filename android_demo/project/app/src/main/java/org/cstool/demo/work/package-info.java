/** The app's tasks and storage. This package imports nothing from Android, so it runs on any JVM. */
package org.cstool.demo.work;
