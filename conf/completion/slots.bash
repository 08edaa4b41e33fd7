# Completion of slots for bash. In ~/.bashrc: source <(slots completion:bash)
_slots() {
  local line=${COMP_LINE:0:COMP_POINT} words word kept value
  read -ra words <<<"$line"
  [[ $line != *[[:space:]] ]] || words+=("")
  word=${words[${#words[@]} - 1]}
  # bash replaces only what follows the last : or =.
  kept=${word%"${word##*["$COMP_WORDBREAKS"]}"}
  COMPREPLY=()
  while IFS=$'\t' read -r value _; do
    if [[ $value == :files ]]; then
      compopt -o default 2>/dev/null
      return
    fi
    COMPREPLY+=("${value#"$kept"}")
  done < <("${1/#\~/$HOME}" --complete "${words[@]:1}" </dev/null 2>/dev/null)
  if [[ ${#COMPREPLY[@]} == 1 && ${COMPREPLY[0]} == *: ]]; then compopt -o nospace 2>/dev/null; fi
  return 0
}
complete -F _slots slots
