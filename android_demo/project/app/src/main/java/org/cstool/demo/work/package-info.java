/** What the app does, apart from sensors and screens. It imports nothing of Android. */
package org.cstool.demo.work;
