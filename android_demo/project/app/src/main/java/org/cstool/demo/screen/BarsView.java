package org.cstool.demo.screen;

import android.graphics.Canvas;
import android.graphics.Paint;
import android.text.TextPaint;
import android.text.TextUtils;
import android.view.View;
import java.util.Collections;
import java.util.List;
import org.cstool.runtime.Prediction;

/** Draws a bar for each class's smoothed probability. */
final class BarsView extends View {
    private final Theme theme;
    private final TextPaint paint = new TextPaint(Paint.ANTI_ALIAS_FLAG);
    private List<String> labels = Collections.emptyList();
    private Prediction prediction;

    BarsView(Theme theme) {
        super(theme.context);
        this.theme = theme;
        paint.setTextSize(theme.text(14, Theme.TEXT).getTextSize());
    }

    void show(List<String> newLabels, Prediction latest) {
        if (newLabels.size() != labels.size()) requestLayout();
        labels = newLabels;
        prediction = latest != null && latest.probabilities.length == labels.size() ? latest : null;
        invalidate();
    }

    @Override
    protected void onMeasure(int width, int height) {
        setMeasuredDimension(MeasureSpec.getSize(width),
                (int) (labels.size() * rowHeight()) - theme.dp(8) + getPaddingTop() + getPaddingBottom());
    }

    @Override
    protected void onDraw(Canvas canvas) {
        float left = getPaddingLeft();
        float right = getWidth() - getPaddingRight();
        float thickness = theme.dp(5);
        for (int i = 0; i < labels.size(); i++) {
            float baseline = getPaddingTop() + i * rowHeight() + 0.85f * paint.getTextSize();
            float top = baseline + theme.dp(6);
            double share = prediction == null ? 0 : prediction.probabilities[i];
            boolean chosen = prediction != null && prediction.labels.contains(labels.get(i));
            String figure = prediction == null ? "" : Math.round(100 * share) + "%";
            float room = right - left - paint.measureText(" 100%");
            paint.setColor(chosen ? Theme.TEXT : Theme.MUTED);
            CharSequence name = TextUtils.ellipsize(labels.get(i), paint, room, TextUtils.TruncateAt.END);
            canvas.drawText(name.toString(), left, baseline, paint);
            canvas.drawText(figure, right - paint.measureText(figure), baseline, paint);
            paint.setColor(Theme.TRACK);
            canvas.drawRoundRect(left, top, right, top + thickness, thickness, thickness, paint);
            paint.setColor(chosen ? Theme.ACCENT : Theme.MUTED);
            float end = left + (float) share * (right - left);
            canvas.drawRoundRect(left, top, end, top + thickness, thickness, thickness, paint);
        }
    }

    private float rowHeight() {
        return paint.getTextSize() + theme.dp(19);
    }
}
