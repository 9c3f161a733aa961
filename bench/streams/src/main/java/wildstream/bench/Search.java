package wildstream.bench;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.function.IntConsumer;

/**
 * Finds a pattern in which '?' is any byte. It looks for the longest literal piece by Horspool's
 * method over pairs of bytes, which skips most of the text, and compares the other pieces only there.
 */
final class Search {
    private static final int PAIRS = 1 << 12;

    private record Piece(int from, int to) {}

    private final byte[] pattern;
    private final List<Piece> pieces = new ArrayList<>();
    private final int anchor; // the last position of the longest piece
    private final int[] skips = new int[PAIRS];

    Search(byte[] pattern) {
        this.pattern = pattern;
        for (int from = 0, to = 0; to <= pattern.length; to++) {
            if (to == pattern.length || pattern[to] == '?') {
                pieces.add(new Piece(from, to));
                from = to + 1;
            }
        }
        pieces.sort(Comparator.comparingInt(piece -> piece.from - piece.to));
        Piece longest = pieces.get(0);
        if (longest.to - longest.from < 2) {
            throw new IllegalArgumentException("the pattern needs two adjacent literals");
        }
        anchor = longest.to - 1;
        Arrays.fill(skips, anchor - longest.from);
        for (int i = longest.from + 1; i <= anchor; i++) {
            skips[pair(pattern, i)] = anchor - i;
        }
    }

    int length() {
        return pattern.length;
    }

    /** Reports the start of each occurrence in the first {@code length} bytes of text. */
    void find(byte[] text, int length, IntConsumer found) {
        for (int start = 0; start <= length - pattern.length; ) {
            int skip = skips[pair(text, start + anchor)];
            if (skip == 0 && occursAt(text, start)) {
                found.accept(start);
            }
            start += Math.max(skip, 1);
        }
    }

    private boolean occursAt(byte[] text, int start) {
        for (Piece piece : pieces) {
            if (!Arrays.equals(text, start + piece.from, start + piece.to, pattern, piece.from, piece.to)) {
                return false;
            }
        }
        return true;
    }

    private static int pair(byte[] bytes, int last) {
        return (bytes[last - 1] << 5 ^ bytes[last]) & PAIRS - 1;
    }
}
