"""Any text as LaTeX that needs no package.

pdfLaTeX stops at a character that its fonts lack, so such a character is built from accents and mathematical
symbols, or else shown by its code point. LuaLaTeX and XeLaTeX are given the character itself. The file
chooses between these as it is compiled, since the engine is not known when it is written.
"""

import re
import unicodedata

# \caseboundeither{CODE POINT}{TEXT}{BUILT}: the text where a Unicode font has it.
# \caseboundkept{TEXT}{STAND-IN}: the text in a Unicode engine, or where the document has declared it.
# \caseboundcyrillic{TEXT}{STAND-IN}: the same, but pdfLaTeX must also be in a Cyrillic font.
# They expand fully, because a list of tables is read before they are defined.
_MACROS = r"""\providecommand{\caseboundif}[1]{\csname @\ifnum0#1>0 first\else second\fi oftwo\endcsname}%
\providecommand{\caseboundeither}[3]{\caseboundif{\ifdefined\Umathcode\iffontchar\font"#1 1\fi\fi}{#2}{#3}}%
\providecommand{\caseboundkept}[2]{\caseboundif{\ifdefined\Umathcode1\fi
  \ifcsname u8:\detokenize{#1}\endcsname1\fi}{#1}{#2}}%
\providecommand{\caseboundcyrillic}[2]{\caseboundif{\ifdefined\Umathcode1\fi
  \ifcsname\csname f@encoding\endcsname\string\cyra\endcsname1\fi}{\caseboundkept{#1}{#2}}{#2}}%
"""
_LONGEST_LINE = 5_000  # TeX reads a line into a buffer of fixed size


def _pairs(table: str) -> dict[str, str]:
    return {entry[0]: entry[1:] for entry in table.split()}


def _math(code: str) -> str:
    return rf"\ensuremath{{{code}}}"


def _in_t1(code: str) -> str:
    """Sets the code in the fonts for European languages, which LaTeX knows without being asked."""
    return rf"{{\fontencoding{{T1}}\selectfont{code}}}"


_MATH = _pairs(r"""
    −- ∞\infty ≥\geq ≤\leq ⩾\geq ⩽\leq ≧\geq ≦\leq ×\times ±\pm ∓\mp ≈\approx ≠\neq ≡\equiv ∼\sim ≃\simeq
    ≅\cong ≪\ll ≫\gg ≮\not< ≯\not> ∝\propto √\surd ∑\Sigma ∏\Pi ∆\Delta ∂\partial ∇\nabla ∫\int ∈\in
    ∉\notin ∩\cap ∪\cup ⊂\subset ⊃\supset ⊆\subseteq ⊇\supseteq ∅\emptyset ∀\forall ∃\exists ∧\wedge ∨\vee
    ⊥\perp ⋅\cdot ∙\bullet ∗\ast ∘\circ ⊕\oplus ⊗\otimes ′{}^\prime →\to ←\gets ↔\leftrightarrow ↑\uparrow
    ↓\downarrow ⇒\Rightarrow ⇐\Leftarrow ⇔\Leftrightarrow ℓ\ell ∕/ ⁄/ ∶:
""")
# These read the same in every engine and font.
_FIXED = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: _math(code) for character, code in _MATH.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "…": r"\ldots{}",
}
_NATIVE = re.compile(r"(?![ÐÞðþ])[ -~À-ÿŒœŁłı–—‘’“”]")
_GREEK = _pairs(r"""
    α\alpha β\beta γ\gamma δ\delta ε\varepsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa λ\lambda μ\mu ν\nu
    ξ\xi οo π\pi ρ\rho ς\varsigma σ\sigma τ\tau υ\upsilon φ\varphi χ\chi ψ\psi ω\omega ϵ\epsilon
    ϑ\vartheta ϕ\phi ϖ\varpi ϱ\varrho Γ\Gamma Δ\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma Υ\Upsilon Φ\Phi
    Ψ\Psi Ω\Omega
""")
_T1 = _pairs(r"""
    Ð\DH ð\dh Þ\TH þ\th Đ\DJ đ\dj Ŋ\NG ŋ\ng «\guillemotleft »\guillemotright ‹\guilsinglleft
    ›\guilsinglright ‚\quotesinglbase „\quotedblbase ˛\k{} ď\v{d} ť\v{t} ľ\v{l} Ľ\v{L}
""")
_BUILT = {
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)),
    **{character: _math(code) for character, code in _GREEK.items()},
    **{character: _in_t1(code) for character, code in _T1.items()},
    **_pairs(
        r"‐-{} ‒{--} ―{---} ʼ{’} ʻ{‘} ẞSS ħ\ensuremath{\hbar} Ħ\mbox{\makebox[0pt][l]{\raisebox{0.6ex}{--}}H}"
    ),
}
# Over one Latin letter an accent of the text font is used. Only those of mathematics stack, or sit on Greek.
_ABOVE = {
    "\u0300": (r"\`", r"\grave"),
    "\u0301": (r"\'", r"\acute"),
    "\u0302": (r"\^", r"\hat"),
    "\u0303": (r"\~", r"\tilde"),
    "\u0304": (r"\=", r"\bar"),
    "\u0306": (r"\u", r"\breve"),
    "\u0307": (r"\.", r"\dot"),
    "\u0308": (r"\"", r"\ddot"),
    "\u0309": ("", r"\stackrel{,}"),
    "\u030a": (r"\r", r"\mathring"),
    "\u030b": (r"\H", r"\stackrel{\prime\prime}"),
    "\u030c": (r"\v", r"\check"),
    "\u0313": ("", r"\stackrel{,}"),
    "\u0314": ("", r"\stackrel{\mbox{\tiny c}}"),
    "\u0342": ("", r"\tilde"),
}
_ATTACHED = {
    "\u031b": r"\mbox{%s\hspace{-0.15em}\raisebox{-0.3ex}{’}}",
    "\u0323": r"\d{%s}",
    "\u0326": r"\textcommabelow{%s}",
    "\u0327": r"\c{%s}",
    "\u0328": _in_t1(r"\k{%s}"),
    "\u0331": r"\b{%s}",
    "\u0345": r"%s\textsubscript{\ensuremath{\iota}}",
}
_FORMS = {"<super>": r"\textsuperscript{%s}", "<sub>": r"\textsubscript{%s}", "<circle>": "(%s)"}
_SPECIAL = re.compile(r".[\u0300-\u036f]{1,4}|[^A-Za-z0-9 .,:;()/=+-]|-(?=-)")


def escaped(text: str) -> str:
    """The file that holds the result must pass through `with_macros`."""
    tidy = unicodedata.normalize("NFC", " ".join(text.split()))
    code = _SPECIAL.sub(lambda match: _character(match[0]), tidy)
    return code.replace(r"\casebound", "%\n\\casebound") if len(code) > _LONGEST_LINE else code


def with_macros(code: str) -> str:
    return _MACROS + code if re.search(r"\\casebound(either|kept|cyrillic)", code) else code


def _character(text: str) -> str:
    """Escapes one character, with the accents that follow it."""
    if text == "-":
        return "-{}"
    if text in _FIXED or _NATIVE.fullmatch(text):
        return _FIXED.get(text, text)
    if built := _built(text):
        return rf"\caseboundeither{{{ord(text[-1]):X}}}{{{text}}}{{{built}}}"
    if len(text) > 1:
        return "".join(map(_character, text))
    category, name = unicodedata.category(text), unicodedata.name(text, "")
    stand_in = rf"\mbox{{\tiny[U+{ord(text):04X}]}}\hspace{{0pt}}"
    if category in ("Cc", "Cs") or text in "\ufffd\ufffe\uffff":  # not even the Unicode engines read these
        return stand_in
    if name.startswith("GREEK"):  # a document may declare it for a font that is not the table's
        return rf"\caseboundeither{{{ord(text):X}}}{{{text}}}{{{stand_in}}}"
    invisible = category == "Cf" or name.startswith("VARIATION SELECTOR")
    macro = r"\caseboundcyrillic" if name.startswith("CYRILLIC") else r"\caseboundkept"
    return f"{macro}{{{text}}}{{{'' if invisible else stand_in}}}"


def _built(text: str) -> str | None:
    """Builds the character from what every LaTeX has, if that can be done."""
    if text in _FIXED or text in _BUILT or _NATIVE.fullmatch(text):
        return _FIXED.get(text) or _BUILT.get(text, text)
    letter, *marks = list(unicodedata.normalize("NFD", text))
    if marks:
        return _accented(letter, marks)
    form, *points = unicodedata.decomposition(text).split() or [""]
    parts = [_built(chr(int(point, 16))) or "" for point in points]
    if not parts or not all(parts):
        return None
    if form == "<fraction>":  # raised and lowered, or 1⅓ would read as 11/3
        above, below = unicodedata.normalize("NFKD", text).split("⁄")
        return rf"\textsuperscript{{{above}}}/\textsubscript{{{below}}}"
    return _FORMS.get(form, "%s") % "".join(parts)


def _accented(letter: str, marks: list[str]) -> str | None:
    code = _built(letter)
    if not code or not letter.isalpha() or not all(mark in _ABOVE or mark in _ATTACHED for mark in marks):
        return None
    above = [_ABOVE[mark] for mark in marks if mark in _ABOVE]
    if above and letter in "ij":
        code = f"\\{letter}"  # without its dot
    if len(above) == 1 and above[0][0] and letter.isascii():
        code = f"{above[0][0]}{{{code}}}"
    elif above:
        code = _GREEK.get(letter, rf"\mbox{{{code}}}")
        for _, accent in above:
            code = f"{{{accent}{{{code}}}}}"
        code = _math(code)
    for mark in marks:
        code = _ATTACHED.get(mark, "%s") % code
    return code
