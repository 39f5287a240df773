package triggers

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/grantbot/grantbot/bot"
	"github.com/grantbot/grantbot/bot/access"
	"github.com/grantbot/grantbot/bot/jobs"
	"github.com/grantbot/grantbot/bot/outside"
	"github.com/grantbot/grantbot/store"
)

const (
	maxChores   = 2000
	maxRefusals = 3
	// claimLasts is how long a chore is left to the bot that has claimed it, unless that is known to have died.
	claimLasts = time.Minute
	tryFor     = 45 * time.Second
	// giveUpAfter ends the tries of a notice, and of a command that has not been started.
	giveUpAfter = time.Hour
	// awaitListener is how long a command that needs its caller's groups waits for a replica that can ask for them.
	awaitListener = 20 * time.Second
	maxToldOutput = 4 << 10
)

// tell stores a notice with a change, so that neither is without the other.
func (s *Service) tell(tx *access.Tx, to store.Address, notice store.ChoreNotice) {
	events, others := backlog(tx.State)
	if !notice.Event && others >= maxChores { // a chat that is away must not fill the memory; the audit trail has all that matters
		to = store.Address{}
	}
	tx.Put(&store.Chore{ID: access.NewID(), Created: tx.Now, Turn: events + others, To: to, Notice: &notice})
}

// backlog counts the chores of hooks' events apart from the others, so that busy schedules cannot keep an alert out.
func backlog(state *access.State) (events, others int) {
	for chore := range access.All[*store.Chore](state) {
		if chore.Notice != nil && chore.Notice.Event || chore.Run != nil && chore.Run.Schedule == "" {
			events++
		} else {
			others++
		}
	}
	return events, others
}

// doChores starts on all that this process can do. The notices to one place go in order.
func (s *Service) doChores(ctx, work context.Context, lanes *lanes) {
	chores := slices.SortedFunc(access.All[*store.Chore](s.Engine.LastKnown()), func(a, b *store.Chore) int {
		return cmp.Or(a.Created.Compare(b.Created), cmp.Compare(a.Turn, b.Turn))
	})
	now, behind := s.Engine.Now(), map[store.Address]bool{}
	for _, chore := range chores {
		switch {
		case chore.Notice != nil:
			if !behind[chore.To] && s.isFree(chore, now) && s.canSend(chore, now) {
				lanes.start(ctx, "notice to "+chore.To.Channel+chore.To.Identity, func() error { return s.send(ctx, chore) })
			}
			behind[chore.To] = true
		case chore.Run.Job != "":
			lanes.start(ctx, "run "+chore.ID, func() error { return s.follow(ctx, chore) })
		case s.isFree(chore, now) && (s.knowsGroups(chore.Run.Party) || now.Sub(chore.Created) > awaitListener):
			lanes.start(ctx, "run "+chore.ID, func() error { return s.begin(work, chore) })
		}
	}
}

func (s *Service) isFree(chore *store.Chore, now time.Time) bool {
	return chore.Runner == "" || chore.Runner == s.name || s.Desk.Alone || now.After(chore.Claimed) || outside.Ended(chore.Process)
}

func (s *Service) knowsGroups(p store.Party) bool {
	return len(p.Groups) == 0 || s.Desk.Messenger(p.Listener) != nil
}

// canSend leaves a direct message to the replica that has its listener.
func (s *Service) canSend(chore *store.Chore, now time.Time) bool {
	listener, _, _ := strings.Cut(chore.To.Identity, "/")
	return chore.To.Identity == "" || s.Desk.Messenger(listener) != nil || now.Sub(chore.Created) > giveUpAfter
}

// change edits a chore, unless another replica has claimed, begun or finished it since it was read.
func (s *Service) change(ctx context.Context, seen *store.Chore, edit func(*access.Tx, *store.Chore)) error {
	return s.Engine.Maintain(ctx, &bot.Caller{}, "", func(tx *access.Tx) error {
		stored := access.Get[*store.Chore](tx.State, seen.ID)
		if stored == nil || stored.Runner != seen.Runner || !stored.Claimed.Equal(seen.Claimed) || seen.Run != nil && stored.Run.Job != seen.Run.Job {
			return errOvertaken
		}
		edit(tx, new(*stored))
		return nil
	})
}

func (s *Service) claim(ctx context.Context, seen *store.Chore) (claimed *store.Chore, err error) {
	err = s.change(ctx, seen, func(tx *access.Tx, chore *store.Chore) {
		chore.Runner, chore.Process, chore.Claimed = s.name, outside.Self(), tx.Now.Add(claimLasts)
		claimed = chore
		tx.Put(chore)
	})
	return claimed, err
}

// send posts a notice, and then forgets it. So if a bot dies between the two, it is posted twice, which is better than never.
func (s *Service) send(ctx context.Context, seen *store.Chore) error {
	chore, err := s.claim(ctx, seen)
	if err != nil {
		return err
	}
	err = s.deliver(ctx, chore)
	// One that the platform refuses must not hold up those behind it for long. One whose listener is away can wait.
	refusals := chore.Refusals
	if failure := bot.AsError(err); failure != nil && failure.Kind != bot.Unavailable && failure.Kind != bot.Limited {
		refusals++
	}
	if err != nil && refusals < maxRefusals && s.Engine.Now().Sub(chore.Created) < giveUpAfter {
		return errors.Join(err, s.retryLater(context.WithoutCancel(ctx), chore, refusals))
	} else if err != nil {
		s.Log.Error("a notice could not be posted, and is given up", "to", chore.To.Channel+chore.To.Identity, "text", chore.Notice.Text, "err", bot.Redact(err.Error()))
	}
	return s.forget(ctx, chore)
}

// forget deletes a notice that has been posted. It outwaits a store that is away, since starting over would post it again.
func (s *Service) forget(ctx context.Context, chore *store.Chore) error {
	for {
		err := s.change(context.WithoutCancel(ctx), chore, func(tx *access.Tx, chore *store.Chore) { tx.Delete(chore) })
		if err == nil || errors.Is(err, errOvertaken) {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(time.Second):
		}
	}
}

// retryLater lets any replica have the next try.
func (s *Service) retryLater(ctx context.Context, claimed *store.Chore, refusals int) error {
	return s.change(ctx, claimed, func(tx *access.Tx, chore *store.Chore) {
		chore.Runner, chore.Process, chore.Claimed = "", "", time.Time{}
		chore.Refusals = refusals
		tx.Put(chore)
	})
}

func (s *Service) deliver(ctx context.Context, chore *store.Chore) error {
	notice := chore.Notice
	reply := bot.Reply{Text: notice.Text, Output: notice.Output, Prose: notice.Prose}
	for _, button := range notice.Buttons {
		reply.Buttons = append(reply.Buttons, bot.Button(button))
	}
	ctx, cancel := context.WithTimeout(ctx, tryFor)
	defer cancel()
	listener, uid, _ := strings.Cut(chore.To.Identity, "/")
	switch messenger := s.Desk.Messenger(listener); {
	case chore.To.Channel != "":
		return s.Desk.Post(ctx, chore.To.Channel, reply)
	case chore.To.Identity == "":
		s.Log.Warn(notice.Text)
		return nil
	case messenger == nil:
		return errors.New("its listener is not connected")
	default:
		return messenger.Tell(ctx, uid, reply.WithPrefix(s.Desk.Prefix))
	}
}

// begin starts a chore's command, or reports why it was not started.
func (s *Service) begin(ctx context.Context, seen *store.Chore) error {
	chore, err := s.claim(ctx, seen)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, tryFor)
	defer cancel()
	reply, err := s.run(ctx, chore)
	var made struct{ Job, Request string }
	_ = json.Unmarshal(reply.Data, &made) // a refusal has no data
	ctx = context.WithoutCancel(ctx)
	if failure := bot.AsError(err); failure != nil && failure.Kind == bot.Unavailable && s.Engine.Now().Sub(chore.Created) < tooLate {
		return errors.Join(err, s.retryLater(ctx, chore, 0))
	}
	if made.Job == "" {
		notice := store.ChoreNotice{Text: fmt.Sprintf("%s was not run. %s", s.subject(chore.Run), bot.Failure(cmp.Or(err, errNoJob)).Text)}
		to := chore.To
		if errors.Is(err, errUnheard) {
			to = s.orRequests(store.Address{})
		}
		return s.conclude(ctx, chore, refused, to, notice)
	}
	return s.change(ctx, chore, func(tx *access.Tx, chore *store.Chore) {
		run := *chore.Run
		run.Job, chore.Run = made.Job, &run
		tx.Put(chore)
		noteLast(tx, &run, started)
		if made.Request != "" && chore.To.Channel != s.Desk.Settings.Channel { // where it is announced in any case
			s.tell(tx, chore.To, noticeOf(reply))
		}
	})
}

var (
	errNoJob = errors.New("the command made no job")
	// errUnheard marks the refusal of a schedule whose maker may no longer speak where its results go.
	// It is not told there, or a schedule would go on posting the words of someone who is blocked.
	errUnheard = errors.New("its maker may not speak there")
)

func noticeOf(reply bot.Reply) store.ChoreNotice {
	notice := store.ChoreNotice{Text: reply.Text, Output: reply.Output, Prose: reply.Prose}
	for _, button := range reply.Buttons {
		notice.Buttons = append(notice.Buttons, store.ChoreButton(button))
	}
	return notice
}

// run passes the command to the gate as its party is now. Groups that no platform confirms do not count.
func (s *Service) run(ctx context.Context, chore *store.Chore) (bot.Reply, error) {
	party, order := chore.Run.Party, chore.Run.Order
	if !s.knowsGroups(party) {
		party.Groups = nil
	}
	caller, err := s.Desk.CallerNow(ctx, party)
	_, undeclared := s.Gate.Catalog().Lookup(order.Noun, order.Verb) // the gate would not record that
	err = cmp.Or(err, undeclared, checkUsers(s.Engine.LastKnown(), order))
	if s.Engine.Now().Sub(chore.Created) > giveUpAfter {
		err = bot.Errorf(bot.Failed, "It could not be started within an hour. If a bot died while it started it, `!!bot:job list` has its job.")
	}
	if err != nil {
		entry := entryOf(s.Engine.LastKnown(), party, order, bot.AsError(err).Msg)
		entry.Result = refused
		s.Trail.Record(entry)
		return bot.Reply{}, err
	}
	// No header can hold the NUL, so no caller can take this key first.
	m := &bot.Message{Caller: caller, Format: bot.Format(party.Format), Thread: party.Thread, Async: true, Key: "\x00chore " + chore.ID}
	needs := m.Permissions()
	if chore.Run.ToNeeds != "" {
		needs = append(needs, chore.Run.ToNeeds)
	}
	err = s.Gate.Admit(ctx, m, needs...)
	switch {
	case err == nil:
		return s.Gate.Run(ctx, m, commandOf(order))
	case chore.Run.Schedule != "" && party.Listener != bot.FromSchedule().Name:
		return bot.Reply{}, errors.Join(err, errUnheard)
	}
	return bot.Reply{}, err
}

// subject starts a sentence about a run. It names the user, who is the "you" of a refusal and the author of the output.
func (s *Service) subject(run *store.ChoreRun) string {
	user, via := s.Engine.LastKnown().SubjectName(run.Party.User), bot.Via(run.Party.Via).Words(run.Party.ViaName)
	return fmt.Sprintf("%s of %s, from %s,", bot.Code(run.Order.Line), user, via)
}

// follow reports on a chore's job, once that has ended.
func (s *Service) follow(ctx context.Context, chore *store.Chore) error {
	state, reply, err := s.Jobs.Outcome(ctx, chore.Run.Job)
	if err != nil || state == "" {
		return err
	}
	if chore.Run.Quiet { // nobody chose this place for the command's output
		reply.Output = ""
		if state == jobs.OK {
			reply.Text, _, _ = strings.Cut(reply.Text, "\n")
		}
	}
	notice := noticeOf(reply)
	notice.Text = s.subject(chore.Run) + " " + reply.Text
	if len(notice.Output) > maxToldOutput {
		notice.Output = "…" + strings.ToValidUTF8(notice.Output[len(notice.Output)-maxToldOutput:], "")
	}
	return s.conclude(ctx, chore, state, chore.To, notice)
}

// conclude ends a run's chore with its result.
func (s *Service) conclude(ctx context.Context, seen *store.Chore, result string, to store.Address, notice store.ChoreNotice) error {
	name := seen.Run.Party.ViaName
	err := s.change(ctx, seen, func(tx *access.Tx, chore *store.Chore) {
		tx.Delete(chore)
		noteLast(tx, chore.Run, result)
		if chore.Run.Schedule != "" {
			name = configuredName(access.Get[*Schedule](tx.State, chore.Run.Schedule))
		}
		told := notice
		if chore.Run.Overlaps > 1 {
			told.Text += fmt.Sprintf("\nMeanwhile %s were left out.", bot.Count(chore.Run.Overlaps, "run"))
		}
		if result == jobs.OK && chore.Run.Quiet && chore.Run.Overlaps < 2 {
			return
		}
		s.tell(tx, to, told)
	})
	if err == nil && seen.Run.Schedule != "" {
		s.Count(bot.ViaSchedule, name, result)
	}
	return err
}

func noteLast(tx *access.Tx, run *store.ChoreRun, result string) {
	if schedule := access.Get[*Schedule](tx.State, run.Schedule); schedule != nil {
		next := *schedule
		next.Last = store.LastRun{Time: run.Due, Result: result, Job: run.Job}
		tx.Put(&next)
	}
}
