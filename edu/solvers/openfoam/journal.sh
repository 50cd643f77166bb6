# Notes each program that a case's shell scripts start, and skips those that an earlier attempt
# got past. It is sourced by bash with extglob. journal.py describes the files in $edu_journal.

# Runs a script of the case's in a bash that keeps the journal too. $1 is the shell that was named.
edu_script() {
  local edu_shell=$1 edu_options=(-O extglob)
  shift
  [ "$edu_shell" ] || IFS= read -r edu_shell <"$1" || :
  case $edu_shell in *sh\ -[a-z]*) edu_options+=("${edu_shell##* }") ;; esac
  case $edu_shell in *bash*) ;; *) [ /bin/sh -ef "$BASH" ] || edu_options+=(-O xpg_echo) ;; esac
  edu_chain=$edu_id "$BASH" "${edu_options[@]}" -c \
    '. "$edu_journal/journal.sh"; . "$(dirname "$0")/${0##*/}"; exit' "$@"
}

edu_is_script() {
  local edu_first
  [ -f "$1" ] && [[ $1 != /* && $PWD/ = "$edu_case"/* || $1 = "$edu_case"/* ]] || return 1
  IFS= read -r -n 100 edu_first <"$1"
  [[ $2 || $edu_first = '#!'*[/\ ]@(sh|bash|dash)?(\ *) ]]
}

# A file from outside the case, such as OpenFOAM's bashrc, is being sourced.
edu_is_loading() {
  local edu_at
  for ((edu_at = 1; edu_at < ${#FUNCNAME[@]}; edu_at++)); do
    [[ ${FUNCNAME[edu_at]} = source && ${BASH_SOURCE[edu_at]} = /* ]] &&
      [[ ${BASH_SOURCE[edu_at]} != "$edu_case"/* ]] && return 0
  done
  return 1
}

# Bash holds an odd number of pipe ends while it starts any part of a pipeline but the first.
edu_count_pipes() {
  local edu_at
  edu_pipes=0
  for edu_at in 3 4 5 6 7 8 9; do [ ! -p /dev/fd/$edu_at ] || edu_pipes=$((edu_pipes + 1)); done
}

# Sets edu_words to the command's words, with plain variables filled in. Nothing is evaluated.
edu_split() {
  local edu_word edu_typed edu_name edu_line=
  read -r -a edu_typed <<<"${edu_command//[\"\']/}"
  for edu_word in "${edu_typed[@]-}"; do
    edu_name=${edu_word//[\{\}]/}
    case $edu_name in
    '$@' | '$*') edu_word=$* ;;
    \$+([A-Za-z0-9_])) edu_name=${edu_name#\$} && edu_word=${!edu_name-} ;;
    esac
    [[ -z $edu_line && $edu_word = @(+([A-Za-z0-9_])=*|exec|) ]] || edu_line+="${edu_word#\\} "
  done
  read -r -a edu_words <<<"$edu_line"
}

# Whether the command changes nothing but the shell. A function's own commands come by themselves.
edu_is_harmless() {
  local edu_kind
  [[ $edu_command = +([A-Za-z0-9_])?(+)=@(\"*\"|\'*\'|\(*\)|*'$('*')'|*'`') ]] && return 0
  case ${edu_words[0]-} in '' | '(('* | . | source | eval | trap | cd | pushd | popd) return 0 ;; esac
  [[ $edu_scripts = *" ${edu_words[0]} "* ]] && return 1
  edu_kind=$(type -t -- "${edu_words[0]}")
  case $edu_kind:${edu_words[0]} in
  function:* | keyword:*) ;;
  builtin:* | *:grep | *:egrep | *:ls | *:cmp | *:diff | *:which | *:sleep)
    [[ ${edu_command//@(>&[0-9]|>?(>)?( )\/dev\/)/} != *'>'* ]] ;;
  *) return 1 ;;
  esac
}

# Makes a function of a script's name, so that it keeps the journal. Fails if it is none.
edu_adopt_script() {
  local edu_name=${edu_words[0]}
  [[ $edu_command != exec\ * ]] || return 1
  if [[ $edu_name = @(sh|bash|dash) ]] && edu_is_script "${edu_words[1]-}" any; then
    eval "$edu_name() { edu_script $edu_name \"\$@\"; }"
  elif [[ $edu_name = +([A-Za-z0-9_./-]) && -x $edu_name ]] && edu_is_script "$edu_name" ''; then
    eval "$edu_name() { edu_script '' $edu_name \"\$@\"; }"
  else
    [[ $edu_name != @(sh|bash|dash) ]] || unset -f "$edu_name"
    return 1
  fi
  edu_scripts+="$edu_name "
}

edu_note_ending() {
  local edu_status edu_entry=$edu_open
  edu_open=
  [ "$1" != "$edu_earlier" ] || set -- 0 # as after a start in the background
  for edu_status in $1; do [[ $edu_status = @(0|141) ]] || break; done
  echo "$edu_status" >|"$edu_entry.status"
  case $edu_status in
  0 | 141) return ;;
  126 | 127) echo "edu: the script could not start \`$edu_program\`" ;;
  13[1-79]) echo "edu: \`$edu_program\` was killed by signal $((edu_status - 128))" ;;
  *) [[ " $edu_said " = *[\ /]@(+([A-Za-z0-9])Foam|foamRun)\ * && $edu_said != para* ]] || return ;;
  esac >>"$edu_journal/mishaps"
  [ -z "$edu_is_strict" ] || : >>"$edu_journal/halt"
}

# The target has ended. What was overruled for it must not hold for a later stage.
edu_leave_target() {
  rm -f "$edu_journal/running"
  [ ! -e "$edu_journal/leg" ] || : >>"$edu_journal/halt"
  [[ -e $edu_journal/halt || ! -e $edu_journal/control ]] ||
    cp "$edu_journal/control" "$edu_journal/home/system/controlDict"
}

edu_is_past() {
  local edu_mode edu_target edu_solver edu_turns
  [ -e "$edu_journal/skipping" ] || return 1
  { read -r edu_mode edu_solver && IFS= read -r edu_target; } <"$edu_journal/target"
  [[ $edu_target = "$edu_id"?* ]] && return 1
  # If the campaign's command has been edited, a solver that only one line names is found by that.
  if [ "$edu_target" != "$edu_id" ] && [ "$edu_solver" ] && [ "${edu_is_edited-}" ]; then
    edu_is_script "${edu_words[0]}" '' && [[ $edu_target = *" ${edu_words[0]} "*';'*';' ]] && return 1
    [[ " ${edu_words[*]} " = *[\ /]"$edu_solver "* ]] && edu_target=$edu_id
  fi
  [ "$edu_target" = "$edu_id" ] && read -r edu_turns <"$edu_journal/skipping" || return 0
  echo $((edu_turns - 1)) >|"$edu_journal/skipping"
  [ "$edu_turns" = 1 ] && mv "$edu_journal/skipping" "$edu_journal/running" || return 0
  [ "$edu_mode" = after ]
}

# Succeeds if the command that comes next is to be skipped.
edu_skips() {
  local edu_statuses=$1 edu_command=${BASH_COMMAND%%$'\n'*} IFS=$' \t\n' edu_words edu_count
  shift
  [[ ${FUNCNAME[1]-} = edu_* || $edu_scripts = *" ${FUNCNAME[1]-} "* ]] && return 1
  # Inside $(...), a script only asks something.
  [[ $BASH_SUBSHELL -gt $edu_asking && -p /dev/stdout ]] && return 1
  edu_asking=999
  [[ $edu_command = *@('$('|'`')* ]] && edu_asking=$BASH_SUBSHELL
  edu_count_pipes
  if (((edu_pipes - edu_inherited) % 2)); then
    [ "$edu_verdict" ] && return "$edu_verdict"
  else
    [ "$edu_open" ] && [ "$edu_shell_level" = "$BASH_SUBSHELL" ] && edu_note_ending "$edu_statuses"
    edu_verdict=
  fi
  edu_is_loading && return 1
  edu_split "$@"
  edu_is_harmless && return 1
  if ! (((edu_pipes - edu_inherited) % 2)) && [ -z "$(jobs -r)" ]; then
    [ -e "$edu_journal/running" ] && edu_leave_target
    [ -e "$edu_journal/halt" ] && : >>"$edu_journal/halted" && exit 0
  fi

  # The outermost line is not the script's, and moves with the campaign's `setup`.
  edu_id="${BASH_LINENO[*]:0:${#BASH_LINENO[@]}-1}"
  edu_id="$edu_chain ${PWD#"$edu_case"} $edu_id $edu_command $*;"
  edu_id=${edu_id//$'\n'/ } edu_verdict=1
  edu_is_past && edu_verdict=0
  [ $edu_verdict = 1 ] && edu_adopt_script && return 1
  read -r edu_count <"$edu_journal/count"
  echo $((edu_count + 1)) >|"$edu_journal/count"
  printf '%s\n%s\n' "$edu_id" "${edu_words[*]}" >|"$edu_journal/$edu_count"
  [ $edu_verdict = 0 ] && echo 0 >|"$edu_journal/$edu_count.status" && return 0
  edu_open=$edu_journal/$edu_count edu_earlier=$edu_statuses edu_shell_level=$BASH_SUBSHELL
  edu_program=${edu_words[0]} edu_said=${edu_words[*]}
  return 1
}

edu_count_pipes
edu_inherited=$edu_pipes edu_open='' edu_verdict='' edu_asking=999 edu_scripts=' '
edu_chain=${edu_chain-}
shopt -s extdebug
trap '! edu_skips "${PIPESTATUS[*]-}" "$@"' DEBUG
