#include "api/formats/text/charsets.h"

#include <stdbool.h>

enum { ENOUGH_PAIRS = 2, ENOUGH_TO_TELL_KOREAN = 5 };

static bool within(unsigned char c, int low, int high) {
    return c >= low && c <= high;
}

/* Chinese text is nearly all punctuation, pinyin and the common characters of GB 2312, in rows B0
 * to D7. Accented Latin letters stand alone, and small Cyrillic ones lie above those rows. Korean
 * has the same form, but its syllables end at row C8. */
static bool is_gbk(const unsigned char *text, size_t size) {
    size_t pairs = 0, common = 0, characters = 0, late = 0;
    for (size_t i = 0; i + 1 < size; i++) {
        if (text[i] < 0x80)
            continue;
        const unsigned char lead = text[i], trail = text[++i];
        if (!within(lead, 0x81, 0xFE) || !within(trail, 0x40, 0xFE))
            return false;
        const bool is_character = within(lead, 0xB0, 0xD7) && trail > 0xA0;
        pairs++;
        characters += is_character;
        common += is_character || ((within(lead, 0xA1, 0xA3) || lead == 0xA8) && trail > 0xA0);
        late += is_character && lead > 0xC8;
    }
    return characters >= ENOUGH_PAIRS && 5 * common >= 4 * pairs &&
           (late || characters < ENOUGH_TO_TELL_KOREAN);
}

/* Kana and the common kanji start with 81 to 9F, where Windows-1252 has only quotes and dashes.
 * Those stand alone, while Japanese characters come in runs. */
static bool is_shift_jis(const unsigned char *text, size_t size) {
    size_t pairs = 0, common = 0, joined = 0, last_end = size;
    for (size_t i = 0; i + 1 < size; i++) {
        if (text[i] < 0x80 || within(text[i], 0xA1, 0xDF)) /* half-width kana */
            continue;
        const unsigned char lead = text[i], trail = text[i + 1];
        if (lead == 0x80 || lead == 0xA0 || lead > 0xFC || !within(trail, 0x40, 0xFC) ||
            trail == 0x7F)
            return false;
        pairs++;
        common += lead < 0xA0;
        joined += i == last_end;
        last_end = ++i + 1;
    }
    return pairs >= ENOUGH_PAIRS && 5 * common >= 4 * pairs && 3 * joined >= pairs;
}

const char *evident_asian_charset(const unsigned char *text, size_t size) {
    return is_gbk(text, size) ? "GBK" : is_shift_jis(text, size) ? "Shift-JIS" : NULL;
}
