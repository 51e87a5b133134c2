/* Finds the electrodes that give no signal. */
#ifndef CS_CONTACT_H
#define CS_CONTACT_H

#include "patterns.h"

typedef CS_NAME(contact) cs_contact;

/* Writes each electrode's amplitude as a multiple of their mean. */
static void cs_divide_by_mean(const float *pattern, float *ratios) {
    float largest = pattern[0], sum = 0.0f;
    CS_EACH_ELECTRODE(e) largest = cs_greater(largest, pattern[e]);
    CS_EACH_ELECTRODE(e) sum += ratios[e] = cs_exp(pattern[e] - largest);
    CS_EACH_ELECTRODE(e) ratios[e] *= CS_CHANNELS / sum;
}

static void cs_start_contact(cs_contact *contact, const CS_NAME(wearer) *wearer, int32_t limit) {
    float min_ratio = 1.0f, min_pattern = CS_MAX_PATTERN;
    CS_EACH_CALIBRATED(c, wearer) {
        cs_pattern ratios;
        cs_divide_by_mean(wearer->patterns[c], ratios);
        CS_EACH_ELECTRODE(e) {
            min_ratio = cs_lesser(min_ratio, ratios[e]);
            min_pattern = cs_lesser(min_pattern, wearer->patterns[c][e]);
        }
    }
    contact->min_ratio = cs_clamp(min_ratio / 2, CS_SILENT_RATIOS);
    contact->min_pattern = min_pattern - CS_SILENT_MARGIN;
    contact->limit = limit;
    CS_EACH_ELECTRODE(e) contact->silent_windows[e] = 0;
}

CS_INLINE int cs_is_dead(const cs_contact *contact, int electrode) {
    return contact->silent_windows[electrode] == contact->limit;
}

/* Marks the electrodes that are neither silent now nor dead, and returns their number. */
static int cs_update_contact(cs_contact *contact, const float *pattern, unsigned char *live) {
    cs_pattern ratios;
    int count = 0;
    cs_divide_by_mean(pattern, ratios);
    CS_EACH_ELECTRODE(e) {
        const int silent = ratios[e] < contact->min_ratio || pattern[e] < contact->min_pattern;
        if (!silent && ratios[e] > CS_ALIVE_RATIO) contact->silent_windows[e] = 0;
        if (silent && !cs_is_dead(contact, e)) contact->silent_windows[e]++;
        count += live[e] = !silent && !cs_is_dead(contact, e);
    }
    return count;
}

#endif
