/* Cuts frames into windows, runs them, and smooths the answers. */

/* On the samples' clock. Ties round to even, as in Python. */
static int64_t cs_time_of(const cs_stream *stream, int64_t frame) {
    const double exact = (double)frame * CS_PERIOD_NS;
    const int64_t whole = (int64_t)exact;
    const double rest = exact - (double)whole;
    return stream->origin_ns + whole + (rest > 0.5 || (rest == 0.5 && whole % 2));
}

static void cs_classify(cs_stream *stream) {
    CS_NAME(prediction) answer;
    const int64_t start = stream->window_start;
    const double kept = start ? stream->kept : 0;
    float point[CS_DIRECTIONS], adapted[CS_MAX_CLASSES];
    int best = 0;
    answer.raw_probabilities = cs_infer(&stream->arena, stream->frames,
                                        start && stream->hop == CS_HOP, &answer.embedding);
    cs_point(answer.embedding, point);
    answer.classes = stream->wearer ? stream->wearer->classes : CS_CLASSES;
    if (stream->wearer) {
        cs_adapt_at(stream->wearer, answer.raw_probabilities, point, adapted);
        answer.raw_probabilities = adapted;
    }
    stream->unfamiliar = (start ? kept * stream->unfamiliar : 0) +
                         (1 - kept) * !cs_is_familiar(point, stream->wearer);
    answer.unfamiliar = stream->unfamiliar > 0.5;
    for (int i = 0; i < answer.classes; i++) {
        const double before = start ? stream->average[i] : 0;
        stream->average[i] = kept * before + (1 - kept) * (double)answer.raw_probabilities[i];
        if (stream->average[i] > stream->average[best]) best = i;
    }
    answer.start_ns = cs_time_of(stream, start);
    answer.end_ns = cs_time_of(stream, start + CS_WINDOW);
    answer.confidence = stream->average[best];
    const int doubtful = answer.confidence < stream->min_confidence || answer.unfamiliar;
    answer.label = doubtful && stream->min_confidence > 0 ? -1 : best;
    answer.probabilities = stream->average;
    stream->answer(&answer, stream->context);
}

/* Where the next frame goes. With a hop longer than the window, some are in no window. */
static float *cs_next_frame(cs_stream *stream) {
    const int64_t place = stream->done - stream->window_start;
    return stream->frames + (place > 0 ? place : 0) * CS_CHANNELS;
}

static void cs_count_frame(cs_stream *stream) {
    if (++stream->done < stream->window_start + CS_WINDOW) return;
    cs_classify(stream);
    stream->window_start += stream->hop;
    for (int32_t i = 0; i < (CS_WINDOW - stream->hop) * CS_CHANNELS; i++)
        stream->frames[i] = stream->frames[i + stream->hop * CS_CHANNELS];
}

/* e^-x for x >= 0: a short series for a small part of x, squared until it is the whole. */
static double cs_decay(double x) {
    int halvings = 0;
    double sum = 1;
    if (x > 700) return 0;
    for (; x > 0.25; x /= 2) halvings++;
    for (int n = 14; n > 0; n--) sum = 1 - x * sum / n;
    while (halvings--) sum *= sum;
    return sum;
}
