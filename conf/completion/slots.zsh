#compdef slots
# Completion of slots for zsh. In ~/.zshrc, after compinit: source <(slots completion:zsh)
_slots() {
  local value about
  local -a whole open
  ${~words[1]} --complete "${(@Q)words[2,CURRENT-1]}" "$PREFIX" </dev/null 2>/dev/null | while IFS=$'\t' read -r value about; do
    case $value in
    :files) _files && return ;;
    *:) open+=("${value//:/\\:}${about:+:$about}") ;;
    *) whole+=("${value//:/\\:}${about:+:$about}") ;;
    esac
  done
  _describe slots whole -- open -S ''
}
if [[ $funcstack[1] == _slots ]]; then
  _slots "$@"
else
  (($+functions[compdef])) || { autoload -Uz compinit && compinit; }
  compdef _slots slots
fi
