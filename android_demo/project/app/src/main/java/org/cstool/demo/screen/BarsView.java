package org.cstool.demo.screen;

import android.graphics.Canvas;
import android.graphics.Paint;
import android.text.TextPaint;
import android.text.TextUtils;
import android.view.View;
import java.util.Collections;
import java.util.List;
import org.cstool.runtime.Prediction;

/** A bar for each class's smoothed probability. */
final class BarsView extends View {
    private final Look look;
    private final TextPaint paint = new TextPaint(Paint.ANTI_ALIAS_FLAG);
    private List<String> labels = Collections.emptyList();
    private Prediction prediction;

    BarsView(Look look) {
        super(look.context);
        this.look = look;
        paint.setTextSize(look.text(14, Look.INK).getTextSize());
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
                (int) (labels.size() * rowHeight()) - look.dp(8) + getPaddingTop() + getPaddingBottom());
    }

    @Override
    protected void onDraw(Canvas canvas) {
        float left = getPaddingLeft();
        float right = getWidth() - getPaddingRight();
        float thickness = look.dp(5);
        for (int i = 0; i < labels.size(); i++) {
            float baseline = getPaddingTop() + i * rowHeight() + 0.85f * paint.getTextSize();
            float top = baseline + look.dp(6);
            double share = prediction == null ? 0 : prediction.probabilities[i];
            boolean chosen = prediction != null && prediction.labels.contains(labels.get(i));
            String figure = prediction == null ? "" : Math.round(100 * share) + "%";
            float room = right - left - paint.measureText(" 100%");
            paint.setColor(chosen ? Look.INK : Look.MUTED);
            CharSequence name = TextUtils.ellipsize(labels.get(i), paint, room, TextUtils.TruncateAt.END);
            canvas.drawText(name.toString(), left, baseline, paint);
            canvas.drawText(figure, right - paint.measureText(figure), baseline, paint);
            paint.setColor(Look.TRACK);
            canvas.drawRoundRect(left, top, right, top + thickness, thickness, thickness, paint);
            paint.setColor(chosen ? Look.ACCENT : Look.MUTED);
            float end = left + (float) share * (right - left);
            canvas.drawRoundRect(left, top, end, top + thickness, thickness, thickness, paint);
        }
    }

    private float rowHeight() {
        return paint.getTextSize() + look.dp(19);
    }
}
