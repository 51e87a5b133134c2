package org.cstool.demo.screen;

import android.graphics.Canvas;
import android.graphics.Paint;
import android.graphics.Path;
import android.view.View;
import org.cstool.demo.work.UiState;

/** Plots the latest samples of one sensor, with a line for each channel, scaled to fit. */
final class SignalView extends View {
    /** This smallest range of the y axis keeps the noise of a still device from filling the plot. */
    private static final float MIN_SPAN = 2;

    private final Theme theme;
    private final Paint paint = new Paint(Paint.ANTI_ALIAS_FLAG);
    private final Path line = new Path();
    private float[][] rows = new float[0][];

    SignalView(Theme theme) {
        super(theme.context);
        this.theme = theme;
        paint.setStyle(Paint.Style.STROKE);
        paint.setStrokeJoin(Paint.Join.ROUND);
        paint.setStrokeWidth(theme.dp(1.5f));
        setContentDescription("The signal");
    }

    void show(float[][] latest) {
        rows = latest;
        setVisibility(rows.length == 0 ? GONE : VISIBLE);
        invalidate();
    }

    @Override
    protected void onMeasure(int width, int height) {
        setMeasuredDimension(MeasureSpec.getSize(width), theme.dp(124));
    }

    @Override
    protected void onDraw(Canvas canvas) {
        float low = Float.MAX_VALUE;
        float high = -Float.MAX_VALUE;
        for (float[] row : rows) {
            for (float value : row) {
                if (value < low) low = value;
                if (value > high) high = value;
            }
        }
        float scale = (getHeight() - getPaddingTop() - getPaddingBottom()) / Math.max(high - low, MIN_SPAN);
        float step = (getWidth() - getPaddingLeft() - getPaddingRight()) / (UiState.PLOT_SAMPLES - 1f);
        for (int channel = 0; rows.length > 0 && channel < rows[0].length; channel++) {
            line.rewind();
            for (int i = 0; i < rows.length; i++) {
                float y = getHeight() / 2f - (rows[i][channel] - (low + high) / 2) * scale;
                if (Float.isNaN(y) || Float.isInfinite(y)) continue;
                if (line.isEmpty()) line.moveTo(getPaddingLeft() + i * step, y);
                line.lineTo(getPaddingLeft() + i * step, y);
            }
            paint.setColor(Theme.LINES[channel % Theme.LINES.length]);
            canvas.drawPath(line, paint);
        }
    }
}
